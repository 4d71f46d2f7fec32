# Written by test/release/record.py. Do not edit.
names:
  BceError:
    bases: [Exception]
  InputError:
    bases: [BceError, Exception]
  SettingsError:
    bases: [BceError, ValueError, Exception]
  solve_batch:
    arguments:
      epochs: {position: 0, keyword: true}
      navigation: {position: 1, keyword: true}
      settings: {position: 2, keyword: true, default: None}
      odometry: {position: 3, keyword: true, default: ()}
      base: {position: 4, keyword: true, default: ()}
      progress: {keyword: true, default: None}
      tuning: {keyword: true, default: None}
    required: [epochs, navigation]
  SlidingWindow:
    arguments:
      settings: {position: 0, keyword: true, default: None}
      navigation: {position: 1, keyword: true, default: None}
      tuning: {keyword: true, default: None}
    required: []
    attributes: [noise, settings]
    methods:
      add_base:
        arguments:
          base: {position: 0, keyword: true}
        required: [base]
      add_odometry:
        arguments:
          sample: {position: 0, keyword: true}
        required: [sample]
      bridge:
        arguments: {}
        required: []
      catch_up:
        arguments: {}
        required: []
      configure:
        arguments:
          settings: {position: 0, keyword: true}
        required: [settings]
      path:
        arguments: {}
        required: []
      pose:
        arguments: {}
        required: []
      reset:
        arguments: {}
        required: []
      residuals:
        arguments: {}
        required: []
      update:
        arguments:
          epoch: {position: 0, keyword: true}
        required: [epoch]
  OdometryUse:
    members: [NONE, INTERRUPTED, CONTRADICTED, NO_HEADING, FUSED]
  Outcome:
    members: [FIX, NO_OBSERVATIONS, BAD_TIME, OUT_OF_ORDER, NO_EPHEMERIS, TOO_FEW_SATELLITES, INCONSISTENT,
      UNCERTAIN]
  Solution:
    arguments:
      fixes: {position: 0, keyword: true}
      outcomes: {position: 1, keyword: true}
      noise: {position: 2, keyword: true}
      history: {position: 3, keyword: true}
      residuals: {position: 4, keyword: true}
      base: {position: 5, keyword: true, default: NONE}
      habits: {position: 6, keyword: true, default: <factory>}
      useless: {position: 7, keyword: true, default: <factory>}
    required: [fixes, outcomes, noise, history, residuals]
    attributes: [base, fixes, habits, history, noise, outcomes, residuals, useless]
    methods: {}
  Status:
    arguments:
      outcome: {position: 0, keyword: true, default: NO_OBSERVATIONS}
      satellites_seen: {position: 1, keyword: true, default: '0'}
      satellites_used: {position: 2, keyword: true, default: '0'}
      without_ephemeris: {position: 3, keyword: true, default: ()}
      reflected_share: {position: 4, keyword: true, default: '0.0'}
      refits: {position: 5, keyword: true, default: '0'}
      restarts: {position: 6, keyword: true, default: '0'}
      odometry: {position: 7, keyword: true, default: NONE}
      base: {position: 8, keyword: true, default: NONE}
      useless: {position: 9, keyword: true, default: ()}
    required: []
    attributes: [base, odometry, outcome, refits, reflected_share, restarts, satellites_seen, satellites_used,
      useless, without_ephemeris]
    methods: {}
  read_odometry:
    arguments:
      given: {position: 0, keyword: true}
      recording: {position: 1, keyword: true, default: None}
      antenna_frame: {position: 2, keyword: true, default: '''gps'''}
    required: [given]
  read_base:
    arguments:
      inputs: {position: 0, keyword: true}
      rover: {position: 1, keyword: true}
      position: {position: 2, keyword: true, default: None}
      date: {position: 3, keyword: true, default: None}
    required: [inputs, rover]
  Recording:
    arguments:
      inputs: {position: 0, keyword: true}
      notes: {position: 1, keyword: true}
    required: [inputs, notes]
    attributes: [progress]
    methods:
      first_epoch:
        arguments: {}
        required: []
      load:
        arguments: {}
        required: []
      stream:
        arguments: {}
        required: []
  read_navigation:
    arguments:
      inputs: {position: 0, keyword: true}
      notes: {position: 1, keyword: true, default: None}
    required: [inputs]
  read_recording:
    arguments:
      inputs: {position: 0, keyword: true}
      date: {position: 1, keyword: true, default: None}
    required: [inputs]
  write_solution:
    arguments:
      path: {position: 0, keyword: true}
      fixes: {position: 1, keyword: true}
      sources: {position: 2, keyword: true, default: ()}
    required: [path, fixes]
  BaseEpoch:
    arguments:
      epoch: {position: 0, keyword: true}
      position_m: {position: 1, keyword: true}
      station: {position: 2, keyword: true, default: '0'}
    required: [epoch, position_m]
    attributes: [epoch, position_m, station]
    methods: {}
  Fix:
    arguments:
      time_s: {position: 0, keyword: true}
      position_m: {position: 1, keyword: true}
      covariance_m2: {position: 2, keyword: true}
      velocity_mps: {position: 3, keyword: true}
      velocity_covariance_m2ps2: {position: 4, keyword: true}
      satellites: {position: 5, keyword: true}
      heading_deg: {position: 6, keyword: true, default: nan}
      heading_sd_deg: {position: 7, keyword: true, default: nan}
      quality: {position: 8, keyword: true, default: SINGLE}
      correction_age_s: {position: 9, keyword: true, default: nan}
    required: [time_s, position_m, covariance_m2, velocity_mps, velocity_covariance_m2ps2, satellites]
    attributes: [correction_age_s, covariance_m2, heading_deg, heading_sd_deg, position_m, quality, satellites,
      time_s, velocity_covariance_m2ps2, velocity_mps]
    methods: {}
  LearnedNoise:
    arguments:
      observables: {position: 0, keyword: true}
      units: {position: 1, keyword: true}
      conditions: {position: 2, keyword: true}
      weights: {position: 3, keyword: true}
      means: {position: 4, keyword: true}
      covariances: {position: 5, keyword: true}
      count: {position: 6, keyword: true}
    required: [observables, units, conditions, weights, means, covariances, count]
    attributes: [conditions, count, covariances, means, observables, units, weights]
    methods: {}
  Quality:
    members: [FIXED, FLOAT, DIFFERENTIAL, SINGLE, DEAD_RECKONING]
  ecef_to_geodetic:
    arguments:
      xyz: {position: 0, keyword: true}
    required: [xyz]
  make_epoch:
    arguments:
      time_s: {position: 0, keyword: true}
      signals: {position: 1, keyword: true}
      code_m: {keyword: true}
      phase_cycles: {keyword: true, default: nan}
      doppler_hz: {keyword: true, default: nan}
      cn0_dbhz: {keyword: true, default: nan}
      slip: {keyword: true, default: 'False'}
      half_cycle: {keyword: true, default: 'False'}
      lock_s: {keyword: true, default: nan}
    required: [time_s, signals, code_m]
  Navigation:
    arguments:
      records: {position: 0, keyword: true, default: ()}
    required: []
    attributes: [broadcast, ionosphere]
    methods:
      add:
        arguments:
          record: {position: 0, keyword: true}
        required: [record]
      covers:
        arguments:
          satellites: {position: 0, keyword: true}
          times: {position: 1, keyword: true}
        required: [satellites, times]
      forget_before:
        arguments:
          time_s: {position: 0, keyword: true}
        required: [time_s]
      records:
        arguments: {}
        required: []
      states:
        arguments:
          index: {position: 0, keyword: true}
          band: {position: 1, keyword: true}
          attribute: {position: 2, keyword: true}
          time_s: {position: 3, keyword: true}
          flight_s: {position: 4, keyword: true}
        required: [index, band, attribute, time_s, flight_s]
  Epoch:
    arguments:
      time_s: {position: 0, keyword: true}
      observations: {position: 1, keyword: true}
      clock_reset: {position: 2, keyword: true, default: 'False'}
    required: [time_s, observations]
    attributes: [clock_reset, observations, time_s]
    methods: {}
  Odometry:
    arguments:
      time_s: {position: 0, keyword: true}
      position_m: {position: 1, keyword: true}
      orientation: {position: 2, keyword: true}
      antenna_m: {position: 3, keyword: true, default: '(0.0, 0.0, 0.0)'}
    required: [time_s, position_m, orientation]
    attributes: [antenna_m, orientation, position_m, time_s]
    methods: {}
  Pose:
    arguments:
      time_s: {position: 0, keyword: true}
      position_m: {position: 1, keyword: true}
      orientation: {position: 2, keyword: true}
      covariance: {position: 3, keyword: true}
      twist: {position: 4, keyword: true}
      twist_covariance: {position: 5, keyword: true}
      heading_known: {position: 6, keyword: true}
    required: [time_s, position_m, orientation, covariance, twist, twist_covariance, heading_known]
    attributes: [covariance, heading_known, orientation, position_m, time_s, twist, twist_covariance]
    methods: {}
  satellite_name:
    arguments:
      satellite: {position: 0, keyword: true}
    required: [satellite]
  from_week_tow:
    arguments:
      week: {position: 0, keyword: true}
      tow: {position: 1, keyword: true}
    required: [week, tow]
  to_week_tow:
    arguments:
      time_s: {position: 0, keyword: true}
    required: [time_s]
  Mixture:
    arguments:
      weights: {position: 0, keyword: true}
      means: {position: 1, keyword: true}
      covariances: {position: 2, keyword: true}
    required: [weights, means, covariances]
    attributes: [covariances, means, weights]
    methods: {}
  Noise:
    arguments:
      mean: {position: 0, keyword: true}
      information: {position: 1, keyword: true}
      component: {position: 2, keyword: true}
    required: [mean, information, component]
    attributes: [component, information, mean]
    methods:
      reweighted:
        arguments:
          residuals: {position: 0, keyword: true}
          weight: {position: 1, keyword: true}
        required: [residuals, weight]
  NoiseModel:
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
    required: [assign, fit, mixture]
  Residuals:
    arguments:
      values: {position: 0, keyword: true}
      sigma: {position: 1, keyword: true}
      conditions: {position: 2, keyword: true, default: None}
      share: {position: 3, keyword: true, default: None}
      held_out: {position: 4, keyword: true, default: None}
      doubt: {position: 5, keyword: true, default: None}
      lean: {position: 6, keyword: true, default: None}
    required: [values, sigma]
    attributes: [conditions, doubt, held_out, lean, share, sigma, values, whitened]
    methods:
      axis:
        arguments:
          index: {position: 0, keyword: true}
        required: [index]
      take:
        arguments:
          rows: {position: 0, keyword: true}
        required: [rows]
  L2:
    arguments: {}
    required: []
    attributes: []
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      cost:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      influence:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
      weight:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
  Cauchy:
    arguments:
      width: {position: 0, keyword: true, default: '1.0'}
    required: []
    attributes: [width]
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      cost:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      influence:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
      weight:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
  Dcs:
    arguments:
      width: {position: 0, keyword: true, default: '1.0'}
    required: []
    attributes: [width]
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      cost:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      influence:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
      weight:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
  Huber:
    arguments:
      width: {position: 0, keyword: true, default: '1.345'}
    required: []
    attributes: [width]
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      cost:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      influence:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
      weight:
        arguments:
          x: {position: 0, keyword: true}
        required: [x]
  MaxMixture:
    arguments:
      outlier_share: {position: 0, keyword: true, default: '0.1'}
      outlier_scale: {position: 1, keyword: true, default: '10.0'}
    required: []
    attributes: [outlier_scale, outlier_share]
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
  AdaptedGraph:
    arguments:
      values: {position: 0, keyword: true}
      mixtures: {position: 1, keyword: true}
      assignments: {position: 2, keyword: true}
      history: {position: 3, keyword: true}
      converged: {position: 4, keyword: true}
      graph: {position: 5, keyword: true}
    required: [values, mixtures, assignments, history, converged, graph]
    attributes: [assignments, converged, graph, history, mixtures, values]
    methods: {}
  adapt_graph:
    arguments:
      graph: {position: 0, keyword: true}
      initial: {position: 1, keyword: true}
      groups: {position: 2, keyword: true}
      model: {keyword: true, default: None}
      start: {keyword: true, default: None}
      max_rounds: {keyword: true, default: '100'}
      params: {keyword: true, default: None}
    required: [graph, initial, groups]
  Switchable:
    arguments:
      switch_sd: {position: 0, keyword: true, default: '1.0'}
    required: []
    attributes: [switch_sd]
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
  VariationalMixture:
    arguments:
      subsample: {position: 0, keyword: true, default: '0'}
      seed: {position: 1, keyword: true, default: '0'}
      narrowest: {position: 2, keyword: true, default: ()}
    required: []
    attributes: [narrowest, seed, subsample]
    methods:
      assign:
        arguments:
          residuals: {position: 0, keyword: true}
          previous: {position: 1, keyword: true, default: None}
        required: [residuals]
      fit:
        arguments:
          residuals: {position: 0, keyword: true}
        required: [residuals]
      mixture:
        arguments:
          like: {position: 0, keyword: true}
        required: [like]
  Settings:
    arguments:
      method: {keyword: true, default: '''bce'''}
      model: {keyword: true, default: '''auto'''}
      platform: {keyword: true, default: '''ground'''}
      window_s: {keyword: true, default: '90.0'}
      refit_period_s: {keyword: true, default: '5.0'}
      elevation_mask_deg: {keyword: true, default: '5.0'}
      max_sd_m: {keyword: true, default: '100.0'}
      prior_scale: {keyword: true, default: '1.0'}
      huber_width: {keyword: true, default: '1.345'}
      cauchy_width: {keyword: true, default: '1.0'}
      dcs_width: {keyword: true, default: '1.0'}
      switch_sd: {keyword: true, default: '1.0'}
      subsample: {keyword: true, default: '0'}
      antenna_x_m: {keyword: true, default: '0.0'}
      antenna_y_m: {keyword: true, default: '0.0'}
      antenna_z_m: {keyword: true, default: '0.0'}
    required: []
    attributes: [antenna_x_m, antenna_y_m, antenna_z_m, cauchy_width, dcs_width, elevation_mask_deg, huber_width,
      max_sd_m, method, model, platform, prior_scale, refit_period_s, subsample, switch_sd, window_s]
    methods: {}
objects:
  Recording: [files, notes, product_files, progress, records]
  Recording.notes: [guessed, skipped, told, warnings]
  Navigation: [broadcast, ionosphere]
  Epoch.observations: [attribute, band, channel, cn0_dbhz, code_m, code_sd_m, doppler_hz, doppler_sd_hz,
    half_cycle, lock_s, phase_cycles, phase_sd_cycles, satellite, slip]
  SlidingWindow: [habits, navigation, noise, settings, status]
  Solution.residuals: [azimuth_rad, cn0_dbhz, code_m, component, doppler_mps, elevation_rad, phase_m,
    satellite, time_s]
  LearnedNoise.conditions[0]: [high, low, quantity, unit]
  AdaptedGraph.history[0]: [error, mixtures]
