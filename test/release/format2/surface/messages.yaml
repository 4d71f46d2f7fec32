# Written by test/release/record.py. Do not edit.
bce_ros/msg/Ephemerides:
  hash: RIHS01_f7cbf223e19c7851706826925f2e57a771cf263d44399308be5b21ba14dfcc24
  constants: {}
bce_ros/msg/GpsTime:
  hash: RIHS01_428bbe40c65d9a5d1963d4bc17fc45cacd646ace3cfd1bd23f41a1100fc6bc42
  constants: {}
bce_ros/msg/Habits:
  hash: RIHS01_6b9927db5dfc8e2511d9b8efeb6c7247dcc3f52bec1a45317c2a3554ee8cd05d
  constants: {}
bce_ros/msg/Ionosphere:
  hash: RIHS01_5f9c9f89d8df101de386593ebf60f347b3601948de3f5cc08c48be66a251ea84
  constants: {KLOBUCHAR: 0, NEQUICK_G: 1, BDGIM: 2}
bce_ros/msg/KeplerEphemeris:
  hash: RIHS01_11f64308fe8e881158c8d95bb9dfbc1fe0cd2d3f5ebf43a047551a8bb280ed98
  constants: {}
bce_ros/msg/NoiseComponent:
  hash: RIHS01_38d225821bcf06d3db8cf78115f8ab3cfcfd980f8e35ce27215c43e43a7b9a1b
  constants: {}
bce_ros/msg/NoiseCondition:
  hash: RIHS01_3c38a9a6f9b54c739f504ead28f2102158dcdea4dd501243b71b3e144f648ddf
  constants: {}
bce_ros/msg/NoiseMixture:
  hash: RIHS01_31fc3b7105bd67f2eae098933a56edccffc5322dfa2469d8622183106a1e3364
  constants: {}
bce_ros/msg/NoiseModel:
  hash: RIHS01_b4646cd8d6e44a3de227b97231f449b2243e9edd59aaaa1ee247d2e0fad67866
  constants: {}
bce_ros/msg/Observations:
  hash: RIHS01_bda02f9fe31c09c82dcf61ef41406af9bd93571e11153cdbbd389b0f2dcc5280
  constants: {}
bce_ros/msg/Progress:
  hash: RIHS01_32186a529eb75c5a323f3edc93f7d7408df1ef08fcfb1944dc317f032a1ef4db
  constants: {}
bce_ros/msg/Satellite:
  hash: RIHS01_85a5e171fbad37784ba925c1bf5a6d9fe862ef4ab31b61add5eb97053f7ca572
  constants: {GPS: 0, GLONASS: 1, GALILEO: 2, BEIDOU: 3, QZSS: 4, SBAS: 5, NAVIC: 6}
bce_ros/msg/Signal:
  hash: RIHS01_be39c98c93dc36a0272ce95ca71f01d6404ce1e531ddc8b1bbe8d599eb10fa3c
  constants: {UNKNOWN_CHANNEL: -128}
bce_ros/msg/StateEphemeris:
  hash: RIHS01_57348a35fba380209a9976f854c65090109738475940d32e53424f27235e24c7
  constants: {}
