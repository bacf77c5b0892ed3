"""What the subcommands share: options, interrupts, plots and the window."""
