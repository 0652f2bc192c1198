import type { Caller } from '../../api/calling/requests.ts';

export interface TunnelOptions extends Caller {
  readonly cert?: string;
  readonly key?: string;
  readonly peer?: readonly string[];
  readonly as?: string;
}
