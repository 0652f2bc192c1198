// Ways to get an event, its envelope or its bytes slightly wrong.
import { filler, hourMs } from './author.ts';

const isBytes = (value) => value instanceof Uint8Array;

/** Every value that differs from `value` in one place, as `[what was done, result]`. */
export function mutantsOf(value, author, path = '') {
  const here = Object.entries(changesOf(value, author)).map(([how, to]) => [`${path} ${how}`, to]);
  if (typeof value !== 'object' || isBytes(value)) return here;

  const isList = Array.isArray(value);
  const keys = Object.keys(value).filter((key) => key !== 'type' && value[key] !== undefined);
  const within = (isList ? keys.slice(0, 1) : keys).flatMap((key) => {
    const inner = mutantsOf(value[key], author, `${path}.${key}`);
    if (isList) return inner.map(([how, to]) => [how, value.with(0, to)]);
    const all = [...inner, [`${path}.${key} absent`, undefined]];
    return all.map(([how, to]) => [how, { ...value, [key]: to }]);
  });
  return [...here, ...within];
}

function changesOf(value, { state, dice, replay }) {
  const member = dice.pick([...state.roster.values()]);
  const { secrets, recoveries } = state.sharing;
  if (typeof value === 'boolean') return { flipped: !value };
  if (typeof value === 'number') {
    const id = dice.pick([...secrets.keys(), ...recoveries.keys(), replay.position]);
    return { zero: 0, less: value - 1, more: value + 1, id, huge: 2 ** 48, half: value + 0.5 };
  }
  if (typeof value === 'string') {
    const secret = dice.pick([...secrets.values(), member]).name;
    const odd = { odd: 'e\u0301 "\u202e\n', long: 'x'.repeat(201), longer: 'x'.repeat(1100) };
    const names = { member: member.name, role: member.role, secret, group: '@team' };
    return { empty: '', stranger: 'stranger', login: member.login ?? 'none', ...names, ...odd };
  }
  if (isBytes(value)) {
    const flipped = Buffer.from(value);
    flipped[0] ^= 1;
    const { length } = value;
    const sized = { short: value.subarray(1), empty: filler(0), large: filler(17_000) };
    return {
      flipped,
      zeros: filler(length, 0),
      ones: filler(length, 255),
      key: member.key,
      ...sized,
    };
  }
  if (!Array.isArray(value)) return { extra: { ...value, extra: 1 } };
  return {
    empty: [],
    none: ['none'],
    twice: [...value, ...value],
    reversed: value.toReversed(),
    member: [...value, member.name],
    many: Array(257).fill(typeof value[0] === 'object' || value.length === 0 ? 1 : value[0]),
  };
}

/** Each gives a record that carries `event` from `name` in some unsound way. */
export function forgeriesOf(author, name, event) {
  const { state, replay, dice, records } = author;
  const member = state.roster.get(name);
  const { sequence } = replay.chainOf(member);
  const signed = (overrides) => () => author.sign(name, event, overrides);
  const by = (key, more) => signed({ signer: author.signerOf(key), ...more });
  const earlier = (seen) => ({ seen, seenHash: author.hashAt(seen) });
  const altered = (at) => () => {
    const record = Buffer.from(author.sign(name, event));
    record[at] ^= 2;
    return record;
  };
  return {
    'other deployment': signed({ deployment: filler(32) }),
    'no member': signed({ sender: 'stranger' }),
    'bad envelope': signed({ time: -1 }),
    'old number': signed({ sequence }),
    'skipped number': signed({ sequence: sequence + 2 }),
    'other chain': signed({ previous: filler(32) }),
    'other log': signed({ seenHash: filler(32) }),
    'read ahead': signed({ seen: replay.position + 5 }),
    'read little': signed(earlier(dice.between(1, replay.position))),
    'slow clock': signed({ time: author.now - 48 * hourMs }),
    'fast clock': signed({ time: author.now + 48 * hourMs }),
    "a stranger's key": by(filler(32)),
    'own key': by(member.key),
    "operator's key": by(member.operatorKey),
    'retired key': by(member.retiredKeys.at(-1)),
    'just retired key': by(member.retiredKeys[0], earlier(Math.max(1, member.keySince - 1))),
    'unknown type': () => author.sign(name, { type: 'no\u202e.such' }),
    'second founding': () => records[0],
    'stored again': () => dice.pick(records),
    'just stored': () => records.at(-1),
    'other version': altered(0),
    'bad signature': altered(40),
    cut: () => author.sign(name, event).subarray(0, 90),
  };
}
