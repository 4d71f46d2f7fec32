"""A base station: from its epochs to differenced codes and phases, and the phases' integers.

`station` keeps its epochs, `differences` subtracts them from the rover's, and `arcs` finds the
slips. The graph estimates each arc's float ambiguity from `rows`. The `resolver` has `search` find
their `integers`, and tests those at every epoch in `holding`. `placement` checks the station's
position, and `antenna` brings that to where it measures.
"""
