-- Mean first equilibration. A censored run enters at the least that it can be, so the mean is a bound.
SELECT
    study,
    model_label,
    method_label,
    count(*) AS runs,
    count(*) - count(first_equilibration_sweeps) AS censored,
    avg(least_equilibration_sweeps) AS mean_sweeps
FROM runs
WHERE status = 'done'
GROUP BY group_id
