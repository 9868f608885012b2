CREATE VIEW runs AS
SELECT
    run.id AS run_id,
    study.name AS study,
    model.name AS model,
    model.size,
    model.q,
    method.name AS method,
    method.eta0,
    run.replicate,
    run.status,
    run.sweeps,
    run.cpu_seconds,
    CASE WHEN NOT run.censored THEN run.all_seen_sweeps END AS first_equilibration_sweeps,
    CASE WHEN NOT run.censored THEN run.all_seen_cpu_seconds END
        AS first_equilibration_cpu_seconds,
    CASE WHEN NOT run.censored THEN equilibration.sweeps END AS first_halving_sweeps,
    snapshot.epsilon,
    snapshot.rms_error,
    snapshot.heat_error_median,
    snapshot.levels_unvisited,
    snapshot.reference,
    CASE WHEN NOT run.censored AND snapshot.round_trips > 0
        THEN (snapshot.sweeps - run.all_seen_sweeps) / snapshot.round_trips
    END AS round_trip_sweeps,
    run.max_sweeps,
    run.error,
    run.restarts,
    run.group_id,
    model.field,
    model.variant,
    model.label AS model_label,
    method.schedule,
    method.beta,
    method.label AS method_label,
    method.key AS method_settings,
    study.seed,
    run.stream_version,
    run.version,
    run.git_commit,
    run.cpu_model,
    run.instruction_set,
    run.company / NULLIF(run.sweeps, 0) AS interleaved
FROM run
JOIN run_group ON run_group.id = run.group_id
JOIN study ON study.id = run_group.study_id
JOIN model ON model.id = run_group.model_id
JOIN method ON method.id = run_group.method_id
LEFT JOIN snapshot ON snapshot.run_id = run.id AND snapshot.sweeps = run.last_snapshot
LEFT JOIN equilibration ON equilibration.run_id = run.id AND equilibration.number = 1
