// What the page shows is written after the # of its address, so that reload, Back and a shared link
// all work. A browser sends that part to no server.

export const viewNames = [
  'overview',
  'members',
  'secrets',
  'keys',
  'certificates',
  'traffic',
] as const;
export type ViewName = (typeof viewNames)[number];

/** These choose the event and the part of the timeline. They stay when the view changes. */
const timelineKeys = ['at', 'actor', 'kind', 'top', 'older'] as const;

/** `item` is one thing of the view. Each list has its own page, counted from 1. */
type Key = (typeof timelineKeys)[number] | 'view' | 'item' | 'search' | 'share' | `page-${string}`;

/** A key that is given as undefined, or as empty, is taken away. */
export type Changes = { readonly [K in Key]?: string | number | undefined };

export class Route {
  readonly #values: URLSearchParams;

  constructor(hash: string) {
    this.#values = new URLSearchParams(hash.replace(/^#/, ''));
  }

  get hash(): string {
    return `#${this.#values}`;
  }

  get view(): ViewName {
    return viewNames.find((name) => name === this.text('view')) ?? 'overview';
  }

  /** The member whose own view this is. */
  get member(): string | undefined {
    return this.view === 'members' && !this.text('search') ? this.text('item') : undefined;
  }

  text(key: Key): string | undefined {
    return this.#values.get(key) || undefined;
  }

  /** Undefined unless it is a whole number from 1. */
  number(key: Key): number | undefined {
    const text = this.text(key) ?? '';
    return /^[1-9]\d{0,14}$/.test(text) ? Number(text) : undefined;
  }

  with(changes: Changes): Route {
    const next = new Route(this.hash);
    for (const [key, value = ''] of Object.entries(changes)) {
      if (value === '') next.#values.delete(key);
      else next.#values.set(key, String(value));
    }
    return next;
  }

  /** Another view, at the same event. */
  to(view: ViewName, item?: string | number): Route {
    const kept = Object.fromEntries(timelineKeys.map((key) => [key, this.text(key)]));
    const next = new Route('').with({
      view: view === 'overview' ? undefined : view,
      item,
      ...kept,
    });
    // A member's view has a timeline of its own.
    return next.member === this.member ? next : next.with({ top: undefined, older: undefined });
  }

  /** The same view and event, with every list at its start. */
  searching(search: string): Route {
    return this.to(this.view, this.text('item')).with({ search });
  }
}

/** Browsers refuse an address that changes too often, as it would under a slider. */
const replaceEveryMs = 100;

/** Keeps the browser's address and history equal to the page's route. */
export class AddressBar {
  route = new Route(location.hash);
  #timer: number | undefined;

  /** `moved` hears of each change that the browser makes: a link, Back or Forward. */
  constructor(moved: () => void) {
    addEventListener('hashchange', () => {
      this.route = new Route(location.hash);
      moved();
    });
  }

  push(route: Route): void {
    this.#write();
    this.route = route;
    history.pushState(null, '', route.hash);
  }

  /** For a small step, which Back should pass over. */
  replace(route: Route): void {
    this.route = route;
    if (this.#timer !== undefined) return;
    this.#write();
    this.#timer = window.setTimeout(() => {
      this.#timer = undefined;
      if (this.route !== route) this.replace(this.route);
    }, replaceEveryMs);
  }

  #write(): void {
    const { hash } = this.route;
    if (new Route(location.hash).hash !== hash) history.replaceState(null, '', hash);
  }
}
