// The state keeps only the latest handovers. A client keeps them all, for those who were long away.

import * as v from 'valibot';
import { concat, sameBytes, utf8 } from '../../../domain/bytes.ts';
import { decode, encode } from '../../../domain/log/codec.ts';
import { type Handover, handoverSchema } from '../../../domain/snapshots/certificate.ts';
import type { Disk } from './disk.ts';

const fileName = 'handovers';
const header = utf8('hushbus handovers 1\n');

/** Each is encoded by itself, so that the limit on one value does not bound their number. */
const listSchema = v.array(v.instance(Uint8Array));

export function encodeHandovers(handovers: readonly Handover[]): Uint8Array {
  return encode(handovers.map(encode));
}

/** Takes anyone's bytes, and leaves out what is malformed. It checks no signature. */
export function decodeHandovers(bytes: Uint8Array): Handover[] {
  return (decode(listSchema, bytes) ?? []).flatMap((each) => decode(handoverSchema, each) ?? []);
}

/** Oldest first. */
export function keptHandovers(disk: Disk): Handover[] {
  const file = disk.read(fileName);
  const isKnown = file && sameBytes(file.subarray(0, header.length), header);
  return isKnown ? decodeHandovers(file.subarray(header.length)) : [];
}

/** Each takes the place of any other with its number. */
export function keepHandovers(disk: Disk, handovers: readonly Handover[]): void {
  const bySerial = new Map(keptHandovers(disk).map((each) => [each.signers.serial, each]));
  const isNew = (handover: Handover) => {
    const kept = bySerial.get(handover.signers.serial);
    return !kept || !sameBytes(encode(kept), encode(v.parse(handoverSchema, handover)));
  };
  if (!handovers.some(isNew)) return;

  for (const each of handovers) bySerial.set(each.signers.serial, each);
  const all = [...bySerial.values()].sort((a, b) => a.signers.serial - b.signers.serial);
  disk.write(fileName, concat([header, encodeHandovers(all)]));
}
