import type { Sight } from '../core/life/sight.js'
import type { PoolReader } from '../core/pools.js'
import type { Dialect } from '../sql/dialect.js'

/** A driver's pool or connection, which has been recognised. */
export interface Tappable {
  /** The object that is tapped. It may be one inside the object that was given. */
  readonly target: object
  /** Present for a pool. */
  readonly read?: PoolReader<never>
  /** For a pool that an ORM's adapter has: what its tap sees. */
  readonly sight?: Sight
  tap(): void
}

/** One package that talks to a database. `known/libraries.ts` lists them. */
export interface Library {
  readonly name: string
  readonly dialect: Dialect
  /** What `monitor.watch` takes of it, for its error message. Without this, only an ORM leads to it. */
  readonly watchable?: string
  recognise(given: object): Tappable | undefined
  /** For an ORM that hides its pool: taps what all of the library's pools and connections share. `pool` says which copy is meant, if it is known. */
  tapPrototypes?(pool: object | undefined): void
  /** The same for a driver that only an ORM's dialect from another package uses. It is called often. */
  tapBehindDialect?(): void
  /** Shows `found` the first pool that is asked for a connection within `call`. */
  findPool?<Result>(found: (pool: object) => void, call: () => Result): Result
  /** If the library is loaded, makes all its pools open their sockets outside every scope. */
  keepScopesOut?(): void
}
