import { spawnSync } from 'node:child_process';

const heapFlag = '--initial-old-space-size';
const heapMegabytes = 128;
let hasHeapFlag: boolean | undefined;

/**
 * Node's flags for an actor that carries cascade traffic. Its heap is small and its buffers are
 * many, so with the default heap it collects all the time. Only speed depends on this flag, which
 * is left out on a Node whose `--v8-options` does not describe it.
 */
export function cascadeFlags(): string[] {
  const options = () => spawnSync(process.execPath, ['--v8-options'], { encoding: 'utf8' }).stdout;
  hasHeapFlag ??= options()?.includes(`${heapFlag} (`);
  return hasHeapFlag ? [`${heapFlag}=${heapMegabytes}`] : [];
}
