// The built channel beside node:tls, with the same suite, group and keys:
// `npm run build && npx tsx test/bench/channel.ts [bulk|handshakes]`.
// Each has its client in this process and its server in another, over loopback. They take turns.
import { fork } from 'node:child_process';
import { constants, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import tls from 'node:tls';
import { finishClient, finishServer } from '../../dist/actors/transport/channel/stream.js';
import { credentialFromPem, identityFromPem } from '../../dist/domain/channel/pem.js';
import { channelFactory } from '../../dist/domain/channel/secure-channel.js';
import { native } from '../../dist/domain/crypto/native.js';
import { certified } from '../support/certificates.ts';
import { connectTo, portOf, readAll } from '../support/sockets.ts';
import { report, runsInTurns } from './measure.ts';
import { checkPattern, sendPattern } from './pattern.ts';

const [suite, group] = ['TLS_AES_128_GCM_SHA256', 'X25519'];
const warmUpTurns = 5;
const bulkBytes = 2 ** 29;
const handshakes = 1000;
const handshakesAtOnce = 16;

/** Each makes one end from its own PEM files and the other's, of which a client may have none. */
const stacks = {
  hushbus(own, other) {
    const options = {
      credential: own && credentialFromPem(native, own.key, own.cert),
      requiresAuthentication: other !== undefined,
      expectedOtherIdentity: other && identityFromPem(other.cert),
      allowedAlgorithms: [suite, group],
    };
    const create = channelFactory(native);
    return {
      connect: (port) => finishClient(create(options), connectTo(port)),
      server: (serve) =>
        createServer({ noDelay: true }, (socket) =>
          finishServer(create(options), socket).then(serve),
        ),
    };
  },

  'node:tls'(own, other) {
    const context = {
      ...own,
      ca: other?.cert,
      ciphers: suite,
      ecdhCurve: group,
      minVersion: 'TLSv1.3',
      secureOptions: constants.SSL_OP_NO_TICKET,
    };
    const secureContext = tls.createSecureContext(context);
    const sockets = { allowHalfOpen: true, noDelay: true };
    return {
      async connect(port) {
        const socket = tls.connect({ host: '127.0.0.1', port, secureContext, ...sockets });
        await once(socket.setNoDelay(), 'secureConnect');
        return socket;
      },
      server: (serve) =>
        tls.createServer({ ...context, ...sockets, requestCert: other !== undefined }, serve),
    };
  },
};

/** The server checks what it is sent, and answers with how many bytes that was. */
async function runServer() {
  const [{ stack, server, client, seed }] = await once(process, 'message');
  const serve = async (stream) => stream.end(String(await checkPattern(stream, seed)));
  process.send(await portOf(stacks[stack](server, client).server(serve)));
  await once(process, 'disconnect');
}

async function start(stack, kind, mutual) {
  const pemOf = ({ key, cert }) => ({ key, cert });
  const [server, client] = [
    pemOf(certified(kind)),
    mutual ? pemOf(certified(kind, 'client')) : undefined,
  ];
  const seed = randomBytes(8).toString('hex');
  const child = fork(import.meta.filename, ['server']);
  child.send({ stack, server, client, seed });
  const [port] = await once(child, 'message');
  const stop = () => child.disconnect();

  const { connect } = stacks[stack](client, server);
  const transfer = async (bytes) => {
    const stream = await connect(port);
    const [answer] = await Promise.all([readAll(stream), sendPattern(stream, seed, bytes)]);
    if (Number(answer) !== bytes) throw new Error(`${stack} delivered ${answer} of ${bytes} bytes`);
  };
  return { transfer, stop };
}

async function bulk({ transfer }) {
  await transfer(bulkBytes);
  return bulkBytes / 1e6;
}

async function shakeHands({ transfer }) {
  let left = handshakes;
  const work = async () => {
    while (left-- > 0) await transfer(1);
  };
  await Promise.all(Array.from({ length: handshakesAtOnce }, work));
  return handshakes;
}

/** The rates of each turn, once the compiler has settled. */
async function compare(work, kind, mutual) {
  const ends = await Promise.all(Object.keys(stacks).map((stack) => start(stack, kind, mutual)));
  const samplers = ends.map((end) => async () => {
    const started = performance.now();
    return (1000 * (await work(end))) / (performance.now() - started);
  });
  await runsInTurns(samplers, warmUpTurns);
  const rates = await runsInTurns(samplers);
  for (const end of ends) end.stop();
  return rates;
}

const rows = [
  ['bulk, MB/s', bulk, 'Ed25519', false],
  ['handshakes/s, Ed25519, mutual', shakeHands, 'Ed25519', true],
  ['handshakes/s, Ed25519, server only', shakeHands, 'Ed25519', false],
  ['handshakes/s, P-256, server only', shakeHands, 'P-256', false],
];

if (process.argv[2] === 'server') await runServer();
else {
  for (const [name, work, kind, mutual] of rows) {
    if (!name.includes(process.argv[2] ?? '')) continue;
    const [ours, theirs] = await compare(work, kind, mutual);
    report(`Channel beside node:tls: ${name}`, ours, {
      peer: theirs,
      atLeast: work === shakeHands ? 1 : undefined,
    });
  }
}
