# The coefficients of a broadcast ionosphere model. A reader skips the models that it does not use.

uint8 KLOBUCHAR=0  # alpha 0 to 3, then beta 0 to 3 [s/semicircle^n]
uint8 NEQUICK_G=1  # ai0, ai1, ai2 [sfu/degree^n], then the disturbance flags
uint8 BDGIM=2      # alpha 1 to 9 [TECu]

uint8 system            # who broadcast them: a constant of Satellite
uint8 model             # one of the constants above
GpsTime transmitted     # when they were broadcast; week 0 if not known
float64[] coefficients  # in the order and the units given beside the model
