"""The command line: flags in, objects built, the runtime called."""
