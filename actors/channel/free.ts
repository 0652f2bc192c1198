const worthFreeingBytes = 12 * 1024;

const { port1: nowhere } = new MessageChannel();
nowhere.close();

/**
 * Frees large buffers that nothing will read again, by transferring them to a closed port.
 * Node allocates afresh for every record; left to the collector, that memory is always cold.
 */
export function free(spent: readonly Uint8Array[]): void {
  const owned: ArrayBuffer[] = [];
  for (const { length, buffer } of spent) {
    const whole = length >= worthFreeingBytes && length === buffer.byteLength;
    if (whole && buffer instanceof ArrayBuffer) owned.push(buffer);
  }
  if (owned.length > 0) nowhere.postMessage(undefined, owned);
}
