"""The work: from the nights that were found, through the chain, to the writers."""
