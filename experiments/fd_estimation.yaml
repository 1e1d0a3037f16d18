description: Bias, error and coverage of the FD model's coefficients
replicates: 500
generator: {name: voronoi_sar, rho: 0.3, cosines: [0.2, 0.1], sines: [-0.2], cells: [100, 400]}
test: fd_coefficients
