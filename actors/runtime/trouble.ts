import { codeOf, messageOf } from '../../domain/errors.ts';

const diskFull = ['ENOSPC', 'EDQUOT', 'EFBIG'];

/** An error as one clause about the actor that met it. */
export function causeOf(error: unknown): string {
  return diskFull.includes(codeOf(error) ?? '') ? 'its disk is full' : messageOf(error);
}
