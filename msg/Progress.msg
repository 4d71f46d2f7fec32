# How much of its input the estimator has dealt with since it started. A publisher that must lose
# nothing, such as the replay node, paces itself by it.

uint64 observations_done     # epochs solved, rejected or dropped; counted after their fix is published
uint64 ephemerides_received  # records in the Ephemerides messages, with repeats and unusable ones
uint64 fixes_published       # NavSatFix messages that hold a position
