# Written by test/release/record.py. Do not edit.
/**:
  ros__parameters:
    source: ubx
    datum: [39.63, -79.955, 250.0]
    frame_id: antenna
    map_frame: enu
    queue_size: 20
    method: cauchy
    model: differenced
    platform: aerial
    window_s: 30.0
    refit_period_s: 2.0
    elevation_mask_deg: 25.0
    max_sd_m: 50.0
    prior_scale: 2.0
    huber_width: 2.0
    cauchy_width: 2.0
    dcs_width: 2.0
    switch_sd: 2.0
    subsample: 500
