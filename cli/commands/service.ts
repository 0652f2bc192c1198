import type { Caller } from '../../api/calling/requests.ts';
import { serviceUnit } from '../../api/hosting/service.ts';
import { command } from '../command.ts';
import { mainScript } from '../main-script.ts';
import { output } from '../terminal.ts';

export const service = command('service', {
  summary: 'print a hardened systemd unit that runs `up` for this folder and this installation',
  examples: [
    'hushbus service | sudo tee /etc/systemd/system/hushbus.service && sudo systemctl enable --now hushbus',
  ],
}).action(async (caller: Caller) => output(await serviceUnit(caller, mainScript)));
