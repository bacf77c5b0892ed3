/* A plugin for QEMU's user mode, for instructions.py. For each block of a guest's code, it counts the instructions
 * executed, and the misses that they would have in a Raspberry Pi 4's caches. Those are simulated as least recently
 * used, on virtual addresses, with no prefetcher and no other core.
 *
 * When the guest calls close(MARK), the counts since the last such call go to the file that COUNTS names, as one line
 * of: address, instructions, first-level data misses, last-level misses. The caches run from the first mark on.
 * The guest must keep to one thread. QEMU ships no header, so the calls are declared here.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { MARK = 987654, ADD = 0, NO_REGISTERS = 0, READS_AND_WRITES = 3, LINE = 64 };
struct block { uint64_t address, end, instructions, first_misses, last_misses; struct block *next; };
struct cache { int sets, ways; uint64_t lines[(1 << 20) / LINE]; };

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t, void (*)(uint64_t, void *));
void qemu_plugin_register_vcpu_syscall_cb(uint64_t, void (*)(uint64_t, unsigned, int64_t, uint64_t));
void qemu_plugin_register_vcpu_tb_exec_inline(void *, int, void *, uint64_t);
void qemu_plugin_register_vcpu_tb_exec_cb(void *, void (*)(unsigned, void *), int, void *);
void qemu_plugin_register_vcpu_mem_cb(void *, void (*)(unsigned, uint32_t, uint64_t, void *), int, int, void *);
void qemu_plugin_reset(uint64_t, void (*)(uint64_t));
size_t qemu_plugin_tb_n_insns(const void *);
void *qemu_plugin_tb_get_insn(const void *, size_t);
uint64_t qemu_plugin_insn_vaddr(const void *);

int qemu_plugin_version = 1;
static struct block *blocks;
static int is_counting;
static struct cache code = {256, 3}, data = {256, 2}, shared = {1024, 16}; /* 48 KB, 32 KB and 1 MB */

static int misses(struct cache *cache, uint64_t line) {
    uint64_t *set = cache->lines + line % cache->sets * cache->ways, moved = line;
    for (int way = 0; way < cache->ways; way++) {
        uint64_t here = set[way];
        set[way] = moved;
        if ((moved = here) == line) return 0;
    }
    return 1;
}

static void executed(unsigned cpu, void *own) {
    struct block *block = own;
    for (uint64_t line = block->address / LINE; line <= block->end / LINE; line++)
        block->last_misses += misses(&code, line) && misses(&shared, line);
}

static void accessed(unsigned cpu, uint32_t kind, uint64_t address, void *own) {
    struct block *block = own;
    if (!misses(&data, address / LINE)) return;
    block->first_misses++;
    block->last_misses += misses(&shared, address / LINE);
}

static void translated(uint64_t plugin, void *tb) {
    size_t count = qemu_plugin_tb_n_insns(tb);
    uint64_t first = qemu_plugin_insn_vaddr(qemu_plugin_tb_get_insn(tb, 0));
    struct block *block = malloc(sizeof *block);
    *block = (struct block){first, qemu_plugin_insn_vaddr(qemu_plugin_tb_get_insn(tb, count - 1)), .next = blocks};
    blocks = block;
    qemu_plugin_register_vcpu_tb_exec_inline(tb, ADD, &block->instructions, count);
    qemu_plugin_register_vcpu_tb_exec_cb(tb, executed, NO_REGISTERS, block);
    for (size_t at = 0; at < count; at++)
        qemu_plugin_register_vcpu_mem_cb(qemu_plugin_tb_get_insn(tb, at), accessed, NO_REGISTERS, READS_AND_WRITES, block);
}

static void called(uint64_t plugin, unsigned cpu, int64_t number, uint64_t argument);

static void start(uint64_t plugin) {
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, translated);
    qemu_plugin_register_vcpu_syscall_cb(plugin, called);
}

static void called(uint64_t plugin, unsigned cpu, int64_t number, uint64_t argument) {
    if (argument != MARK) return;
    if (!is_counting++) qemu_plugin_reset(plugin, start); /* not before, as it would slow the compiler tenfold */
    FILE *counts = fopen(getenv("COUNTS"), "a");
    for (struct block *each = blocks; each; each = each->next) {
        if (each->instructions)
            fprintf(counts, "%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 " ", each->address, each->instructions,
                    each->first_misses, each->last_misses);
        each->instructions = each->first_misses = each->last_misses = 0;
    }
    fputc('\n', counts);
    fclose(counts);
}

int qemu_plugin_install(uint64_t plugin, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_syscall_cb(plugin, called);
    return 0;
}
