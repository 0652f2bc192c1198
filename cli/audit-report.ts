import { statSync } from 'node:fs';
import type { Report } from '../actors/dashboard/report.ts';
import { HushbusError } from '../domain/errors.ts';
import { requireOutFile } from './out-file.ts';

/** Says now, before any work, if the report cannot go to `out`. */
export async function startReport(out: string, log: string | undefined): Promise<Report> {
  requireOutFile(out);
  const [target, source] = [out, log].map(
    (path) => path && statSync(path, { throwIfNoEntry: false }),
  );
  if (target && source && target.ino === source.ino && target.dev === source.dev) {
    throw new HushbusError(`${out} is the log itself. Name another file for --html.`, 'usage');
  }
  return new (await import('../actors/dashboard/report.ts')).Report();
}
