-- Mean first equilibration. A censored run enters at its last sweep, which makes the mean a bound.
SELECT
    study,
    model_label,
    method_label,
    count(*) AS runs,
    count(*) - count(first_equilibration_sweeps) AS censored,
    avg(coalesce(first_equilibration_sweeps, sweeps)) AS mean_sweeps
FROM runs
WHERE status = 'done'
GROUP BY group_id
