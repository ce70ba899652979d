"""Short scripts to read and copy. Run one with `python -m pitgraph.samples.examples.NAME FOLDER`."""
