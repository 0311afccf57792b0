"""The study file, the scenarios that it asks for, and the files that hold their results."""
