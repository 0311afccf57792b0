"""The figures of the papers that the models come from, drawn from studies in config/."""
