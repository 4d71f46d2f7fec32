# Written by test/release/record.py. Do not edit.
bce:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    --version: {minimum: 0, maximum: 0}
  required: []
bce solve:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 1, maximum: .inf}
    --date: {minimum: 1, maximum: 1}
    --odometry: {minimum: 1, maximum: 1}
    --frame-id: {minimum: 1, maximum: 1}
    --base: {minimum: 1, maximum: 1}
    --base-position: {minimum: 1, maximum: 1}
    -o: {minimum: 1, maximum: 1}
    --output: {minimum: 1, maximum: 1}
    --live: {minimum: 0, maximum: 0}
    --report: {minimum: 1, maximum: 1}
    --reference: {minimum: 1, maximum: 1}
    --params-file: {minimum: 1, maximum: 1}
    --method: {minimum: 1, maximum: 1}
    --model: {minimum: 1, maximum: 1}
    --platform: {minimum: 1, maximum: 1}
    --window-s: {minimum: 1, maximum: 1}
    --window_s: {minimum: 1, maximum: 1}
    --refit-period-s: {minimum: 1, maximum: 1}
    --refit_period_s: {minimum: 1, maximum: 1}
    --elevation-mask-deg: {minimum: 1, maximum: 1}
    --elevation_mask_deg: {minimum: 1, maximum: 1}
    --max-sd-m: {minimum: 1, maximum: 1}
    --max_sd_m: {minimum: 1, maximum: 1}
    --prior-scale: {minimum: 1, maximum: 1}
    --prior_scale: {minimum: 1, maximum: 1}
    --huber-width: {minimum: 1, maximum: 1}
    --huber_width: {minimum: 1, maximum: 1}
    --cauchy-width: {minimum: 1, maximum: 1}
    --cauchy_width: {minimum: 1, maximum: 1}
    --dcs-width: {minimum: 1, maximum: 1}
    --dcs_width: {minimum: 1, maximum: 1}
    --switch-sd: {minimum: 1, maximum: 1}
    --switch_sd: {minimum: 1, maximum: 1}
    --subsample: {minimum: 1, maximum: 1}
    --antenna-x-m: {minimum: 1, maximum: 1}
    --antenna_x_m: {minimum: 1, maximum: 1}
    --antenna-y-m: {minimum: 1, maximum: 1}
    --antenna_y_m: {minimum: 1, maximum: 1}
    --antenna-z-m: {minimum: 1, maximum: 1}
    --antenna_z_m: {minimum: 1, maximum: 1}
  required: [argument 1, --output]
bce info:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 1, maximum: .inf}
    --date: {minimum: 1, maximum: 1}
  required: [argument 1]
bce convert:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 1, maximum: .inf}
    --date: {minimum: 1, maximum: 1}
    --odometry: {minimum: 1, maximum: 1}
    --frame-id: {minimum: 1, maximum: 1}
    -o: {minimum: 1, maximum: 1}
    --output: {minimum: 1, maximum: 1}
  required: [argument 1, --output]
bce simulate:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 0, maximum: 1}
    -o: {minimum: 1, maximum: 1}
    --output: {minimum: 1, maximum: 1}
    --navigation: {minimum: 1, maximum: .inf}
    --systems: {minimum: 1, maximum: 1}
    --surroundings:
      minimum: 1
      maximum: 1
      choices: [open, suburban, urban, canyon]
    --receiver:
      minimum: 1
      maximum: 1
      choices: [high, low]
    --rate-hz: {minimum: 1, maximum: 1}
    --duration-s: {minimum: 1, maximum: 1}
    --outage: {minimum: 2, maximum: 2}
    --base-distance-m: {minimum: 1, maximum: 1}
    --base-receiver:
      minimum: 1
      maximum: 1
      choices: [high, low]
    --seed: {minimum: 1, maximum: 1}
  required: [--output]
bce evaluate:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 1, maximum: .inf}
    --reference: {minimum: 1, maximum: 1}
    --epochs: {minimum: 1, maximum: 1}
    --plot: {minimum: 1, maximum: 1}
  required: [argument 1, --reference]
bce compare:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 1, maximum: .inf}
    --date: {minimum: 1, maximum: 1}
    --reference: {minimum: 1, maximum: 1}
    -o: {minimum: 1, maximum: 1}
    --output: {minimum: 1, maximum: 1}
    --epochs: {minimum: 1, maximum: 1}
    --methods: {minimum: 1, maximum: 1}
    --prior-scales: {minimum: 1, maximum: 1}
    --params-file: {minimum: 1, maximum: 1}
    --model: {minimum: 1, maximum: 1}
    --platform: {minimum: 1, maximum: 1}
    --window-s: {minimum: 1, maximum: 1}
    --window_s: {minimum: 1, maximum: 1}
    --refit-period-s: {minimum: 1, maximum: 1}
    --refit_period_s: {minimum: 1, maximum: 1}
    --elevation-mask-deg: {minimum: 1, maximum: 1}
    --elevation_mask_deg: {minimum: 1, maximum: 1}
    --max-sd-m: {minimum: 1, maximum: 1}
    --max_sd_m: {minimum: 1, maximum: 1}
    --huber-width: {minimum: 1, maximum: 1}
    --huber_width: {minimum: 1, maximum: 1}
    --cauchy-width: {minimum: 1, maximum: 1}
    --cauchy_width: {minimum: 1, maximum: 1}
    --dcs-width: {minimum: 1, maximum: 1}
    --dcs_width: {minimum: 1, maximum: 1}
    --switch-sd: {minimum: 1, maximum: 1}
    --switch_sd: {minimum: 1, maximum: 1}
    --subsample: {minimum: 1, maximum: 1}
    --antenna-x-m: {minimum: 1, maximum: 1}
    --antenna_x_m: {minimum: 1, maximum: 1}
    --antenna-y-m: {minimum: 1, maximum: 1}
    --antenna_y_m: {minimum: 1, maximum: 1}
    --antenna-z-m: {minimum: 1, maximum: 1}
    --antenna_z_m: {minimum: 1, maximum: 1}
  required: [argument 1, --reference, --output]
bce benchmark:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 1, maximum: .inf}
    --quick: {minimum: 0, maximum: 0}
    --sections:
      minimum: 1
      maximum: .inf
      choices: [accuracy, kernels, base, simulated-base, odometry, learning, time, real-time, latency,
        memory, scaling, reading, methods]
    --jobs: {minimum: 1, maximum: 1}
    --length: {minimum: 1, maximum: 1}
    --parts:
      minimum: 0
      maximum: .inf
      choices: [plain, faults, tunnels, kernels, frozen, starts, thinned, noise]
    --modes:
      minimum: 0
      maximum: .inf
      choices: [live, batch]
    --keep: {minimum: 1, maximum: 1}
    --faults-program: {minimum: 1, maximum: 1}
  required: [argument 1]
scripts/demo:
  arguments:
    -h: {minimum: 0, maximum: 0}
    --help: {minimum: 0, maximum: 0}
    argument 1: {minimum: 0, maximum: .inf}
    --odometry: {minimum: 1, maximum: 1}
    --rate: {minimum: 1, maximum: 1}
    --output: {minimum: 1, maximum: 1}
  required: []
