"""A base station's side of the estimator: from its epochs to phases without ambiguities.

`station` keeps the base's epochs, and `differences` subtracts them from the rover's. The `resolver`
follows each arc's ambiguity as a real number in `floating`, has `search` find the `integers`, and
checks them at every epoch in `holding`, with the `noise` that it learns. `log` keeps the outcome
for `measurements/base.py`.
"""
