// A preload. A timer or a socket's timeout of five minutes or more runs a thousand times as fast.
import { Socket } from 'node:net';

const hastened = (ms) => (ms >= 300_000 ? ms / 1000 : ms);
const [plainTimer, socketTimer] = [globalThis.setTimeout, Socket.prototype.setTimeout];

globalThis.setTimeout = (callback, ms, ...rest) => plainTimer(callback, hastened(ms), ...rest);
Socket.prototype.setTimeout = function (ms, callback) {
  return socketTimer.call(this, hastened(ms), callback);
};
