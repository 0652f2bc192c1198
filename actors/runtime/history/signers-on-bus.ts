import type { StoredLog } from '../../../bus/bus.ts';
import { typeIn } from '../../../domain/deployment/size-limit.ts';
import { bodySchema, contentOf } from '../../../domain/log/envelope.ts';
import { maxClients } from '../../../domain/sharing/committee.ts';

/**
 * The last members that claim, on the bus, to have signed a snapshot. Nothing is verified: they are
 * only whom to ask, for an actor that knows none of the present committee.
 */
export async function signersOnBus(bus: StoredLog, signal: AbortSignal): Promise<string[]> {
  const names = new Set<string>();
  for await (const delivery of bus.follow({ sequence: 1, resumeAt: 1 }, signal, () => 0)) {
    if (delivery.kind === 'oversized') continue;
    if (delivery.kind !== 'record') break;
    const { record } = delivery;
    const sender = typeIn(record) === 'snapshot.signed' && contentOf(bodySchema, record)?.sender;
    if (!sender) continue;
    names.delete(sender);
    const [oldest = ''] = names.add(sender);
    if (names.size > 2 * maxClients) names.delete(oldest);
  }
  return [...names];
}
