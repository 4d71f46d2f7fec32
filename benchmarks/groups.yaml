# The public drives by kind and by place, for `bce benchmark --groups`.
# A drive that is neither urban nor among the others is open sky.
urban: ["berlin-*", "hk-tst-*", "hk-mongkok-2021-*", "urban-*"]
others: ["beijing-*", "boulder-*", "hk-klt1-*", "hk-mongkok-static-*", "tokyo-*", "toronto-*"]
phones: ["*-mi8", "*-note8", "*-p40pro", "*-pixel4", "*-phone"]
# Each is one trip with all the receivers that rode along, and is left out of a fit as a whole.
places:
  berlin: ["berlin-*"]
  tsim-sha-tsui-2019: ["hk-tst-2019-*"]
  tsim-sha-tsui-2021: ["hk-tst-2021-*"]
  mong-kok-2021: ["hk-mongkok-2021-*"]
  mong-kok-2019: ["hk-mongkok-static-*"]
  kowloon-tong: ["hk-klt1-*"]
  beijing: ["beijing-*"] # two trips, but of one unit, whose noise either would give away
  boulder: ["boulder-*"]
  tokyo: ["tokyo-*"]
  toronto: ["toronto-*"] # two runs within an hour
  esbjerg: ["esbc-*"]
  kamakura: ["kamakura-*"]
  nagoya: ["nagoya-*"]
