"""Files and messages, to and from the types of `bce_ros.gnss`.

`files` opens and replaces files of any format. `rinex`, `ublox`, `rtcm`, `products`, `broadcast`,
`ros` and `solutions` each know their formats. `recording` merges the user's inputs into one stream.
"""
