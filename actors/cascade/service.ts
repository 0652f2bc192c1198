import type { Behaviour } from '../runtime/actor.ts';
import type { AnswerPrivately } from '../runtime/links.ts';
import type { Actor } from '../runtime/runtime.ts';
import { answerThrough } from './private-ask.ts';
import { Relay } from './relay.ts';
import { cascadeWorld } from './world.ts';

/** Lets users reach one of this actor's private services through the cascade. */
export function cascadeService(actor: Actor, service: string, answer: AnswerPrivately): Behaviour {
  const services = new Map([[service, answerThrough(actor, answer)]]);
  const relay = new Relay(cascadeWorld(actor), services);
  return { stop: () => relay.stop() };
}
