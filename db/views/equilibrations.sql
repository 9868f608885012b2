CREATE VIEW equilibrations AS
SELECT run_id, number, sweeps, cpu_seconds, eta
FROM equilibration
