"""The `qps-tor` command. Modules here import late, so that `--help` answers at once."""
