import type { Dialect } from './dialect.js'
import { words } from './keywords.js'
import { callsUnknown, keysOf } from './residue.js'

/**
 * What would be lost by stopping a statement. A `read` surely changes nothing. `control` begins or ends
 * a transaction, or sets a session up, and a write may depend on it. All else counts as a `write`.
 */
export type Access = 'read' | 'control' | 'write'

const READS = words('select with values table explain show describe desc')
const CONTROL = words(
  'begin start commit end rollback abort savepoint release set reset discard use',
)
const WRITING = words('insert update delete merge into nextval pg_notify :=')

/** Judges by the text alone, so it cannot see what a view does. */
export function accessOf(sql: string, dialect: Dialect): Access {
  const all = keysOf(sql, dialect).map(accessOfOne)
  if (all.includes('write')) return 'write'
  return all.length > 0 && !all.includes('control') ? 'read' : 'control'
}

function accessOfOne(keys: readonly string[]): Access {
  const verb = keys.find((key) => key !== '(') ?? ''
  if (CONTROL.has(verb)) return keys[1] === 'not' || keys[1] === 'statement' ? 'write' : 'control'
  if (!READS.has(verb) && !(verb === 'copy' && keys.includes('stdout'))) return 'write'
  const writes = keys.some((key, at) => {
    if (key === 'update' && (keys[at - 1] === 'for' || keys[at - 1] === 'key')) return false
    return WRITING.has(key) || (at > 0 && key !== 'set_config' && callsUnknown(keys, at))
  })
  return writes ? 'write' : 'read'
}
