# The public drives by kind and by place, for `bce benchmark --groups`. Any other is open sky.
urban: ["berlin-*", "hk-*", "urban-*"]
phones: ["*-mi8", "*-note8", "*-p40pro", "*-pixel4", "*-phone"]
places:
  Berlin: ["berlin-*"]
  Tsim Sha Tsui: ["hk-tst-*"]
  Mong Kok: ["hk-mongkok-*"]
