CREATE VIEW snapshots AS
SELECT
    run_id,
    snapshot.sweeps,
    snapshot.cpu_seconds,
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
    max(levels, coalesce(known_levels, 0)) AS levels,
    levels_unvisited + max(0, coalesce(known_levels - levels, 0)) AS levels_unvisited,
    round_trips,
    reference
FROM snapshot
JOIN run ON run.id = snapshot.run_id
JOIN run_group ON run_group.id = run.group_id
