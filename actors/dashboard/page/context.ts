import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import { required } from '../../../domain/errors.ts';
import type { Accesses } from '../../../domain/report/exposure/accesses.ts';
import type { View } from '../view.ts';
import type { PageSession } from './session.ts';

/** What every view is drawn from. */
export interface Page {
  readonly session: PageSession;
  readonly view: View;
  /** With the requests that are still open counted as incomplete. */
  readonly accesses: Accesses;
  /** The present, or in a replay or a report the time of the event that is shown. */
  readonly now: number;
}

export const PageContext = createContext<Page | undefined>(undefined);

export function usePage(): Page {
  return required(useContext(PageContext), 'the page');
}
