# Written by test/release/record.py. Do not edit.
input: {epochs: 8, navigation records: 83, signals: 288, complaints: 0, sum of time_s: 11198594428.0,
  sum of satellite: 52048.0, sum of band: 380.0, sum of code_m: 6735778594.693999, sum of phase_cycles: 34995031800.129,
  sum of doppler_hz: -22091.895999999993, sum of cn0_dbhz: 12398.554}
output: {/bce/datum: 1, /bce/time_reference: 8, /bce/velocity: 8, /bce/fix: 8, /bce/pose: 8, /bce/odometry: 8,
  /bce/noise_model: 8, /bce/path: 1}
solutions:
  solution.csv: {Fixes: 8.0, Median m: 0.23, Maximum m: 0.29, Radius m: 2.9}
  solution.pos: {Fixes: 8.0, Median m: 0.23, Maximum m: 0.29, Radius m: 2.9}
  solution.rtk.csv: {Fixes: 8.0, Median m: 0.0, Maximum m: 0.0, Radius m: 0.02}
  solution.xyz: {Fixes: 8.0, Median m: 0.22, Maximum m: 0.23}
