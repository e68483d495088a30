"""A picture through the stages. It is taken whole, where a signal is taken span by span."""
