name: scalecraft
display_name: Scalecraft
categories: [Image Processing, IO, Measurement, Visualization]
contributions: {}
