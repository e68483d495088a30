"""Built-in fidelities."""
