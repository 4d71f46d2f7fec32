# The range in which each figure of `bce benchmark` should lie, in the figure's own unit.
# A key is a figure's name, or a shell pattern for several. The first that fits counts.

# places
"Other places' score, live": {at_most: 2.2}
"Other places' score, batch": {at_most: 1.6}
"Score of kamakura-2021-mosaic, live": {at_most: 0.7}
"Score of nagoya-static-mosaic, live": {at_most: 0.7}
"Urban drives' score, live": {at_most: 7.2}
"Urban drives' score, batch": {at_most: 4.6}
"Urban drives' score, live odometry": {at_most: 4.0}
"Inside the 95 % ellipse, worst of all drives, *": {at_least: 88}
"Astray, worst of all drives, *": {at_most: 1}
"Median radius over 95th-percentile error, all drives, *": {at_most: 1.5}
"Bounded, mean of all drives, live*": {at_least: 99.9}
"Bounded, worst of all drives, live*": {at_least: 99}
"Median bound over 95th-percentile error, all drives, live*": {at_most: 3}
"With a base station: median bound while fixed, worst pair": {at_most: 0.3}
"Live, * drives: lower than with learning frozen by": {at_least: 15}
"Live, * drives: lower than with the best kernel by": {at_least: 25}
"Tuned numbers and fitted coefficients": {at_most: 200}

# accuracy, kernels and learning
"Urban score, batch": {at_most: 4.8}
"Urban score, live": {at_most: 6.9}
"Urban score, all, batch": {at_most: 4.8}
"Urban score, all, live": {at_most: 6.9}
"Urban score, *live: lower than the best kernel's by": {at_least: 25}
"Urban score, live: lower than with learning frozen by": {at_least: 10}
"Urban score, batch: lower than with learning frozen by": {at_least: 0}
"Epochs solved, worst drive, *": {at_least: 98}
"Live over the receiver's own fix, geometric mean": {at_most: 0.8}
"Live over the receiver's own fix, worst drive": {at_most: 1.3}
"Score over that of release 0.1.0, *": {at_most: 1.15}
"* as noise over without it, *": {at_most: 1.2}

# Open sky: no worse than RTKLIB. These are the scores of 2.4.3 b34, for where it is not installed.
"Open sky, kamakura-2021-mosaic, *": {at_most: 2.02}
"Open sky, nagoya-static-mosaic, *": {at_most: 2.56}
"Open sky, esbc-static-2020, *": {at_most: 0.97}
"Open sky over RTKLIB's score, worst drive, *": {at_most: 1}

# The covariance
"Inside the 95 % ellipse, *urban mean*": {at_least: 92, at_most: 98}
"*nside the 95 % ellipse*": {at_least: 88}
"Median radius over 95th-percentile error, *urban*": {at_most: 1.2}
"Median radius over 95th-percentile error, *: worst open-sky drive": {at_most: 3}
"Height inside its 95 % interval, *": {at_least: 85}
"Velocity inside its 95 % interval, *": {at_least: 85}

# base and simulated-base
"With a base station, nagoya-static-mosaic, live": {at_most: 0.02}
"With a base station, kamakura-2021-mosaic, live": {at_most: 0.03}
"With a base station, galway-2018-static-m8p, live": {at_most: 0.15}
"With a base station, galway-2018-walk-m8p, live": {at_most: 0.5}
"With a base station, hk-klt1-2021-f9p, live": {at_most: 0.3}
"With a base station, tokyo-tsukishima-2020-f9p, live": {at_most: 1}
"With a base station: batch score less live, worst pair": {at_most: 1} # the references resolve no less
"With a *base station: fixed but wrong, worst pair": {at_most: 0.5}
"With a base station: whole-process time over RTKLIB's, live": {at_most: 5}

# bridges
"Time to fix again after a simulated bridge, with * over without": {at_most: 0.5}

# odometry
"Urban score with odometry, drives, live": {at_most: 3.4}
"Urban score with odometry, more-drives, live": {at_most: 6.5}
"With odometry over without, worst drive, *": {at_most: 1.1}
"Odometry fault * over no odometry, worst drive": {at_most: 1.2}
"Odometry fault *: heading's 95th percentile, worst drive": {at_most: 6}
"Odometry fault *inside*, worst drive": {at_least: 88}
"Fixes with a heading, worst drive": {at_least: 90}
"Heading error, 95th percentile, worst receiver": {at_most: 3}
"Heading error, 95th percentile, worst phone": {at_most: 6}
"Heading inside its 95 % interval, worst drive": {at_least: 88}
"After 30 s without satellites: error's growth over the distance, *": {at_most: 2}

# imu
"Simulated IMU over GNSS alone, *: geometric mean": {at_most: 0.75}
"Simulated IMU over GNSS alone, *: worst drive": {at_most: 1.1}
"Real IMU over GNSS alone, *": {at_most: 1.0}
"Simulated IMU, heading error, 95th percentile, worst receiver": {at_most: 3}
"Simulated IMU, heading error, 95th percentile, worst phone": {at_most: 6}
"Simulated IMU, heading inside its 95 % interval, *": {at_least: 88}
"Simulated IMU, error of roll and pitch, *": {at_most: 1.5}
"Simulated IMU, 30 s tunnels: median growth": {at_most: 5}
"Simulated IMU and odometry, 30 s tunnels: median growth": {at_most: 1}
"Real IMU with cuts, over GNSS alone coasting": {at_most: 0.3}

# fixes
"Fixes and odometry over those fixes alone: geometric mean": {at_most: 0.8}
"Fixes and odometry over those fixes alone: worst drive": {at_most: 1.1}
"Fixes and odometry: heading error, *": {at_most: 6}

# time, real-time and latency
"Whole-process time on the urban drives over RTKLIB's, batch": {at_most: 2.5}
"Whole-process time on the urban drives over RTKLIB's, live": {at_most: 10}
"Whole-process time on the urban drives over RTKLIB's, live with odometry": {at_most: 15}
"Whole-process time on the urban drives over RTKLIB's, live with odometry and an IMU": {at_most: 18}
"Live at 10 Hz, *: share of one core": {at_most: 100}
"Live at 10 Hz, *: 99th-percentile epoch": {at_most: 100}
"Live at 10 Hz, *: that over the median epoch": {at_most: 4}
"Sample in to pose out, *": {at_most: 10}
"Whole node, *: share of one core": {at_most: 15}

# memory, scaling and reading
"Memory, *: peak": {at_most: 250}
# An allocator's own drift is smaller, and a leak of 200 bytes an epoch is larger.
"Memory, *: growth after the first fifth": {at_most: 5}
"Batch * at ten times the length, simulated": {at_most: 11} # ten, and a margin for the caches
"Batch memory for each epoch, simulated": {at_most: 50}
"Reading RINEX * observations: faster than georinex by": {at_least: 30}
