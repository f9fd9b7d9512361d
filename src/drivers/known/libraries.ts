import { noteBirth } from '../../core/life/births.js'
import type { Recorder } from '../../core/recording/recorder.js'
import type { Dialect } from '../../sql/dialect.js'
import type { Library, Tappable } from '../library.js'
import { mariadb } from '../mariadb/library.js'
import { mysql2 } from '../mysql2/library.js'
import { pg } from '../pg/library.js'
import { postgresJs } from '../postgres-js/library.js'
import { isAdopting } from '../watchers.js'

export const LIBRARIES: readonly Library[] = [pg, postgresJs, mysql2, mariadb]

export const librariesOf = (dialect: Dialect): Library[] =>
  LIBRARIES.filter((each) => each.dialect.name === dialect.name)

export function recognise(
  given: object,
  among = LIBRARIES,
): (Tappable & { name: string }) | undefined {
  for (const library of among) {
    const found = library.recognise(given)
    if (found) return { ...found, name: library.name }
  }
  return undefined
}

/** Adds any driver's pool to `pools()`, under `name` or else under its `source`. */
export function listPool(
  recorder: Recorder | undefined,
  pool: object,
  source: string,
  name: string | undefined,
): void {
  noteBirth(pool)
  // An adopted pool may turn out to be another monitor's. Its first statement lists it.
  const read = isAdopting() ? undefined : recognise(pool)?.read
  if (read) recorder?.sawPool(pool as never, read, source, name)
}

/** For a hidden pool that `call` asks for a connection: taps it, and shows it to `found`. */
export function findingPool<Result>(
  dialect: Dialect,
  found: (pool: object) => void,
  call: () => Result,
): Result {
  const tap = (pool: object) => {
    recognise(pool)?.tap()
    found(pool)
  }
  let finding = call
  for (const { findPool } of librariesOf(dialect)) {
    const inner = finding
    if (findPool) finding = () => findPool(tap, inner)
  }
  return finding()
}
