// The calls to node:crypto and node:net that a TLS 1.3 connection needs, and nothing else: no
// parsing, no checks, no stream and no security. It estimates what a TLS on those modules can reach.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { free } from '../../dist/actors/channel/free.js';
import { headerBytes, maxDataBytes } from '../../dist/domain/channel/record/format.js';
import { native } from '../../dist/domain/crypto/native.js';
import { aeadTagBytes } from '../../dist/domain/crypto/provider.js';
import { connectTo } from '../support/sockets.ts';

const recordsPerWrite = 4;
const zeros = Buffer.alloc(maxDataBytes);
const [secret, nonce, header] = [32, 12, headerBytes].map((size) => zeros.subarray(0, size));
const [message, transcript] = [zeros.subarray(0, 130), zeros.subarray(0, 700)];
const aead = native.aead('aes-128-gcm', zeros.subarray(0, 16));
const sealedMessage = aead.seal(nonce, message, header);

const signer = native.ed25519(secret);
const signature = signer.sign(message);

/** One end's key schedule, its transcript, and three small records in each direction. */
function symmetricWork() {
  for (let k = 0; k < 20; k++) native.hmac('sha256', secret, secret);
  for (let k = 0; k < 4; k++) native.hash('sha256', transcript);
  for (let k = 0; k < 3; k++) aead.sealInPieces(nonce, message, header);
  for (let k = 0; k < 3; k++) aead.open(nonce, sealedMessage, header);
}

/** Answers the hello, opens every whole record that follows, and says how many there were. */
async function serve(socket) {
  const [hello] = await once(socket, 'data');
  const key = native.x25519(randomBytes(32));
  key.agree(hello);
  signer.sign(message);
  symmetricWork();
  socket.write(key.publicKey);

  const held = Buffer.alloc(maxDataBytes + aeadTagBytes);
  let [heldBytes, records] = [0, 0];
  const open = (record) => {
    if (aead.open(nonce, record, header)?.equals(zeros)) records++;
  };
  socket.on('data', (chunk) => {
    let at = heldBytes > 0 ? chunk.copy(held, heldBytes) : 0;
    heldBytes = (heldBytes + at) % held.length;
    if (at > 0 && heldBytes === 0) open(held);
    for (; at + held.length <= chunk.length; at += held.length) {
      open(chunk.subarray(at, at + held.length));
    }
    heldBytes += chunk.copy(held, heldBytes, at);
    free([chunk]);
  });
  socket.on('end', () => socket.end(String(records)));
}

export const bareServer = () => createServer({ allowHalfOpen: true, noDelay: true }, serve);

/** Shakes hands, then sends as many whole records as fit in `bytes`. */
export async function bareTransfer(port, bytes) {
  const key = native.x25519(randomBytes(32));
  const socket = connectTo(port);
  socket.write(key.publicKey);
  key.agree((await once(socket, 'data'))[0]);
  native.verifyEd25519(signer.publicKey, message, signature);
  symmetricWork();

  const records = Math.floor(bytes / maxDataBytes);
  for (let sent = 0; sent < records; sent += recordsPerWrite) {
    const pieces = [];
    for (let k = 0; k < recordsPerWrite; k++)
      pieces.push(...aead.sealInPieces(nonce, zeros, header));
    socket.cork();
    for (const piece of pieces.slice(0, -1)) socket.write(piece);
    await new Promise((resolve) => {
      socket.write(pieces.at(-1), resolve);
      socket.uncork();
    });
    free(pieces);
  }
  const [answer] = await once(socket.end(message), 'data');
  if (Number(answer) !== records) throw new Error(`${answer} of ${records} records opened`);
  await once(socket, 'end');
}
