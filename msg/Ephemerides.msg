# Broadcast navigation data. A subscriber adds the records to those that it has; repeats are harmless.
#
# Publish reliably and transient local, and put every record that is still current into each
# message. The last message alone then serves a subscriber that starts late.

std_msgs/Header header

KeplerEphemeris[] kepler  # GPS, Galileo, BeiDou, QZSS, NavIC
StateEphemeris[] state    # GLONASS, SBAS
Ionosphere[] ionosphere
