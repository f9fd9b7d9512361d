import type { Dialect } from './dialect.js'
import { words } from './keywords.js'
import { type Node, split, textOf, treeOf } from './tree.js'

const VERBS = words('select insert update delete merge replace')
/** These choose rows without a WHERE. */
const NARROWING = words('join limit top')
const AFTER_CONDITION = words('returning order ;')

/** Whether it is an UPDATE or DELETE with no condition, or with one that an ORM wrote for none. */
export function isUnfiltered(sql: string, { syntax }: Dialect): boolean {
  const nodes = treeOf(sql, syntax)
  const verb = nodes.find(({ key }) => VERBS.has(key))?.key
  if (verb !== 'update' && verb !== 'delete') return false
  if (nodes.some(({ key }) => NARROWING.has(key))) return false
  const where = nodes.findIndex(({ key }) => key === 'where')
  if (where < 0) return true
  const [condition = []] = split(nodes.slice(where + 1), (key) => AFTER_CONDITION.has(key))
  return isAlwaysTrue(sql, condition)
}

export const isAlwaysTrue = (sql: string, condition: readonly Node[]): boolean =>
  split(condition, (key) => key === 'or').some((either) =>
    split(either, (key) => key === 'and').every((part) =>
      part.length === 1 && part[0]?.inner
        ? isAlwaysTrue(sql, part[0].inner)
        : /^(?:1\s*=\s*1|true)$/i.test(textOf(sql, part)),
    ),
  )
