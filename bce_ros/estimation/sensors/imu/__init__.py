"""An inertial measurement unit: its samples, their preintegration, and what a vehicle adds."""
