# Written by test/release/record.py. Do not edit.
bce.launch.py:
  defaults: {input: '', rate: '1.0', source: '', odometry: '', corrections: '', base_position: '', rtcm_topic: rtcm,
    date: '', navigation_files: '', params_file: bce.yaml, namespace: '', use_sim_time: 'false'}
  required: []
  includes: []
navigation.launch.py:
  defaults: {odometry: '', params_file: navigation.yaml, use_sim_time: 'false', nav2: 'false', require_scan: 'false',
    stamped_cmd_vel: 'false'}
  required: []
  includes: [bce.launch.py]
