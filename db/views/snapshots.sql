CREATE VIEW snapshots AS
SELECT
    run_id,
    sweeps,
    cpu_seconds,
    eta,
    epsilon,
    rms_error,
    heat_error_q25,
    heat_error_median,
    heat_error_q75,
    heat_error_max,
    squared_distance,
    objective,
    lyapunov,
    levels,
    levels_unvisited,
    round_trips,
    reference
FROM snapshot
