// An age key that is also served behind Vault's transit API.
import { age } from './age.ts';
import type { Purpose } from './purpose.ts';

export const transit: Purpose = { ...age, gateways: ['age', 'transit'] };
