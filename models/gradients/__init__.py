"""What a model expects to be observed, and the gradient of that, for three kinds of data.

Each module has a `Plan` of arrays, and two compiled functions of it. `forward(plan, point, out)`
writes each observation's expected log abundance and says whether it could. After it,
`backward(plan, point, weight, gradient)` adds the gradient of `weight @ out`. A `point` is `theta`
followed by whatever else the data call for. A plan has scratch space, so each thread needs its own.
"""
