"""`hil study`: each paper's figures, worked out again. Each module has a function `reproduce`."""

STUDIES = {
    "magnetic": "Drobysheva and Tkachev (2025): magnetic pointing, and its worst case",
    "slew": "Makarov (2024): the fastest slew to a ground target",
    "swarm-weights": "Makarov (2024): the swarm's weights and its size",
    "min-energy": "Pichuzhkina (2017): the slew of least energy",
    "inverse-dynamics": "Velishchanskiy (2017): terminal control of a spacecraft and an aircraft",
    "electrodynamic": "Dyabdenko, Maksimenko and Pavlov: electrodynamic control and its tuning",
}
