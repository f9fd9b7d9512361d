import { BoundedList } from '../base/bounded-list.js'
import type { Entry } from '../base/list.js'

/** Any open scope may hold this much, so an ordinary request never comes here. */
export const FREE_BYTES = 8000
/** What the larger ones may hold together. */
const SHARED_BYTES = 4_000_000

export interface Share {
  readonly bytes: number
  /** Tells its findings so far, and lets go of all that it holds. */
  shed(): void
}

/** The memory of one monitor's open scopes. To make room, the one that has been quiet for longest sheds. */
export class OpenScopes {
  readonly #list = new BoundedList<Share>(Number.POSITIVE_INFINITY, SHARED_BYTES, (share) =>
    this.#evicted.push(share),
  )
  readonly #evicted: Share[] = []

  add(share: Share): Entry<Share> {
    return this.#list.add(share)
  }

  remove(entry: Entry<Share> | undefined): void {
    if (entry?.listed) this.#list.remove(entry)
  }

  /** Apart from `add`, since a listener may hear of a finding, and run a statement. */
  makeRoom(): void {
    for (const share of this.#evicted.splice(0)) share.shed()
  }
}
