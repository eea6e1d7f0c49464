"""From a name and files to an `Observation`: the catalogues, timing solutions, and `load`."""
