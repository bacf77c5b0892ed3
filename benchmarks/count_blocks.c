/* A plugin for QEMU's user mode, for instructions.py. It counts the instructions that each block of a guest executes.
 * When the guest calls close(MARK), the counts since the last such call go to the file that COUNTS names, as one line
 * of address and count pairs. The guest must keep to one thread. QEMU ships no header, so the calls are declared here.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { MARK = 987654, ADD = 0 };
struct block { uint64_t address, count; struct block *next; };

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t, void (*)(uint64_t, void *));
void qemu_plugin_register_vcpu_syscall_cb(uint64_t, void (*)(uint64_t, unsigned, int64_t, uint64_t));
void qemu_plugin_register_vcpu_tb_exec_inline(void *, int, void *, uint64_t);
size_t qemu_plugin_tb_n_insns(const void *);
uint64_t qemu_plugin_tb_vaddr(const void *);

int qemu_plugin_version = 1;
static struct block *blocks;

static void translated(uint64_t plugin, void *code) {
    struct block *block = malloc(sizeof *block);
    *block = (struct block){qemu_plugin_tb_vaddr(code), 0, blocks};
    blocks = block;
    qemu_plugin_register_vcpu_tb_exec_inline(code, ADD, &block->count, qemu_plugin_tb_n_insns(code));
}

static void called(uint64_t plugin, unsigned cpu, int64_t number, uint64_t argument) {
    if (argument != MARK) return;
    FILE *counts = fopen(getenv("COUNTS"), "a");
    for (struct block *block = blocks; block; block->count = 0, block = block->next)
        if (block->count) fprintf(counts, "%" PRIu64 " %" PRIu64 " ", block->address, block->count);
    fputc('\n', counts);
    fclose(counts);
}

int qemu_plugin_install(uint64_t plugin, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, translated);
    qemu_plugin_register_vcpu_syscall_cb(plugin, called);
    return 0;
}
