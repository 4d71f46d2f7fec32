rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 8000000000
  files:
  - duration:
      nanoseconds: 8000000000
    message_count: 9
    path: input.db3
    starting_time:
      nanoseconds_since_epoch: 1715789081000000000
  message_count: 9
  relative_file_paths:
  - input.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1715789081000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /gnss/ephemerides
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 1\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: bce_ros/msg/Ephemerides
      type_description_hash: 
        RIHS01_f7cbf223e19c7851706826925f2e57a771cf263d44399308be5b21ba14dfcc24
  - message_count: 8
    topic_metadata:
      name: /gnss/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: bce_ros/msg/Observations
      type_description_hash: 
        RIHS01_bda02f9fe31c09c82dcf61ef41406af9bd93571e11153cdbbd389b0f2dcc5280
  version: 8
