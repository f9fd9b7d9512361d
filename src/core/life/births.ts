// Where the application makes its pools, and how many one line has made for one database. A reload makes a
// new monitor too, so all monitors count together.
import { hash } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import { BoundedCache } from '../../base/bounded-cache.js'
import { shared } from '../../base/shared.js'
import type { Site, SiteFinder } from './call-site.js'
import type { Driver, Parent } from './driver.js'
import type { PoolBirth } from './record.js'
import { currentScope } from './scope.js'

/** The making of a pool, of a client that has none, or of what makes either later. */
export interface Birth {
  readonly callSite: Site | undefined
  readonly inRequest: boolean
  /** The schema that its ORM writes into each statement. */
  readonly schema?: string | undefined
}

interface Sibling {
  readonly made: WeakRef<object>
  readonly hasEnded: Parent['hasEnded']
  /** By `performance.now()`. Until then, it counts though it has ended. */
  readonly countsUntil: number
}

const MAX_SIBLINGS = 16
const MAX_FAMILIES = 500
const RECENT_MS = 3_600_000

const state = shared('births', () => ({
  sites: undefined as SiteFinder | undefined,
  births: new WeakMap<object, Birth>(),
  counted: new WeakMap<object, PoolBirth>(),
  families: new BoundedCache<readonly Sibling[]>(MAX_FAMILIES, () => 1),
}))

/** An ORM's constructor does not show which monitor it is for, so the newest one finds all lines. */
export function findBirthsWith(sites: SiteFinder): void {
  state.sites = sites
}

/** The application is making `made`, unless that is known already. */
export function noteBirth(made: object): Birth {
  return state.births.get(made) ?? setBirth(made)
}

export function setBirth(made: object, birth = birthNow()): Birth {
  state.births.set(made, birth)
  return birth
}

const birthNow = (): Birth => ({
  callSite: state.sites?.find(),
  inRequest: currentScope()?.observers.some(({ open }) => open) === true,
})

/** Call when a connection is first used, since only that knows the database. Its pool is counted once. */
export function countBirth(driver: Driver): PoolBirth | undefined {
  const parent = driver.parent?.()
  const birth = parent && state.births.get(parent.made)
  if (!parent || !birth) return undefined
  const { made, hasEnded, login } = parent
  const known = state.counted.get(made)
  if (known) return known
  const { callSite, inRequest, schema } = birth
  // A login's settings may hold a secret.
  const traits = [callSite?.at, inRequest, driver.address, login, schema]
  const key = hash('sha256', JSON.stringify(traits))
  const now = performance.now()
  // Outside requests, one that has ended was replaced in good order, as between two tests.
  const own = { made: new WeakRef(made), hasEnded, countsUntil: inRequest ? now + RECENT_MS : 0 }
  const earlier = state.families.get(key)?.filter((each) => now < each.countsUntil || isOpen(each))
  const family = state.families.set(key, [...(earlier ?? []), own].slice(-MAX_SIBLINGS))
  const counted = { callSite, inRequest, count: family.length }
  state.counted.set(made, counted)
  return counted
}

function isOpen({ made, hasEnded }: Sibling): boolean {
  const alive = made.deref()
  return alive !== undefined && !hasEnded(alive as never)
}
