REFERENCES: "A made-up glass"
DATA:
  - type: formula 2
    wavelength_range: 0.4 2.5
    coefficients: 0 1.25 0.008 0.9 100
  - type: tabulated k
    data: |
        1.0 1e-7
        2.0 3e-6
