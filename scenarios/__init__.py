"""The common problem: case files, networks, designs, objectives and EPANET simulation."""
