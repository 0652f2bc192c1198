import { type Bus, type Cursor, longestPostponementMs, type StoredLog } from '../../bus/bus.ts';
import { sameBytes } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { loadSodium } from '../../domain/crypto/sodium.ts';
import { Audit, type AuditOptions, type Verdict } from '../../domain/deployment/audit.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Listener } from './audit-file.ts';

interface BusReading extends AuditOptions {
  /** The log must start with this, whatever else the bus holds. */
  readonly founding: Uint8Array;
  /** The longest wait for the bus's next word. */
  readonly timeoutMs: number;
  /** Do not stop at the end, nor when the connection breaks. */
  readonly follow?: boolean;
}

/** Audits the log as the bus has it now. */
export async function auditBus(
  bus: StoredLog & Pick<Bus, 'pace'>,
  reading: BusReading,
  hear: Listener,
): Promise<Verdict> {
  await loadSodium();
  const audit = new Audit(native, reading);
  const patience = new AbortController();
  const silence = new HushbusError(`the bus sent nothing for ${reading.timeoutMs / 1000} s`);
  let hasReachedEnd = false;
  let isHearing = false;
  let heardAt = performance.now();
  const timer = setTimeout(() => {
    // One large record may take longer than that, while its parts keep coming.
    const isArriving = (bus.pace?.quietMs ?? reading.timeoutMs) < reading.timeoutMs;
    if (isArriving && performance.now() - heardAt < longestPostponementMs) timer.refresh();
    else if (!hasReachedEnd && !isHearing) patience.abort(silence);
  }, reading.timeoutMs);
  let cursor: Cursor | undefined;
  const rewound = new HushbusError(
    'the bus has lost part of the log. Run this again once it is restored.',
  );

  async function readOn(): Promise<void> {
    for await (const delivery of bus.follow(cursor, patience.signal, audit.sizeLimit)) {
      if (delivery.kind === 'rewound') throw rewound;
      if (delivery.kind === 'end') {
        hasReachedEnd = true;
        if (reading.follow) continue;
        return;
      }
      cursor = delivery.cursor;
      if (delivery.kind === 'oversized') {
        audit.noteJunk('it is larger than its type allows');
        continue;
      }
      const { record } = delivery;
      const entry =
        (audit.position > 0 || sameBytes(record, reading.founding)) && audit.take(record);
      isHearing = true;
      if (entry) await hear(entry, record, audit.state);
      isHearing = false;
      heardAt = performance.now();
      timer.refresh();
      if (audit.isDone) return;
    }
  }

  try {
    for (;;) {
      try {
        await readOn();
        return audit.verdict('bus');
      } catch (error) {
        if (patience.signal.aborted) throw silence;
        if (!hasReachedEnd || error === rewound) throw error;
        await new Promise((resolve) => setTimeout(resolve, 500));
      }
    }
  } finally {
    clearTimeout(timer);
  }
}
