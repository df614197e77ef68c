"""Plans: a whole analysis as plain values, whether they come from a TOML file or from the command's flags."""
