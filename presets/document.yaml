version: 1
description: Deblur text, keeping ink and paper within black and white
task: deblur
model: {bounds: [0, 1]}
