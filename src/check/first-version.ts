// All that exists only for baselines of version 1: what their release named otherwise, and what it could not see.
import { isAcrossRequests, isNPlusOne, MISSING_INDEX } from '../findings/kinds.js'
import { type Accepted, type Baseline, entryOf, keyOf } from './baseline.js'
import type { Found } from './gather.js'

const NUMBERED_ALIAS = /alias_\d+[^\s"`]*["`]/
const ALIASES = /alias_\d+|[\da-f]{8}(?:[_-][\da-f]{4}){3}[_-][\da-f]{12}/gi
const SQLITE_RANGE = /`main`\.[^ ]+ [<>]=? \?.* limit \? offset \?/i
const CREATES = / ran \w+\.create [\d,]+ times in a loop/
const BEGINS = /^(?:begin|start transaction|set transaction)\b/i
/** The star that a middleware's mount now ends in, or that it had itself. */
const STAR = /\/(?:\*|:0|:\w+\*)$/
const PAGE_DATA = /\/(?:__data\.json|_(?:root)?\.data)$|\.data$/
const MAX_DEPTH = 10
const UNMATCHED = '(unmatched)'

/**
 * A random alias made each call a shape of its own. SQLite's limit of -1 made a range a page. A `connect` made
 * all creates alike.
 */
const wasNoLoop = ({ kind, sql, message }: Found): boolean =>
  (kind !== MISSING_INDEX && NUMBERED_ALIAS.test(sql)) ||
  (isNPlusOne({ kind }) && SQLITE_RANGE.test(sql)) ||
  (CREATES.test(message) && /^select/i.test(sql))

/** Each request was also judged without those inside it. */
export const wasUnseen = (finding: Found): boolean =>
  wasNoLoop(finding) || isAcrossRequests(finding)

/**
 * Returns a function that gives the entries which that release may have written for a finding.
 * `absent` are the entries that no longer show under their own name.
 */
export function formerEntriesIn({ findings: entries }: Baseline, absent: ReadonlySet<Accepted>) {
  const bySql = new Map<string, Accepted[]>()
  for (const entry of entries) {
    const sql = plainSqlOf(entry)
    if (!bySql.get(sql)?.push(entry)) bySql.set(sql, [entry])
  }
  return (finding: Accepted, catchAlls: readonly string[], isNewKind: boolean): Accepted[] => {
    const { route = '' } = entryOf(finding)
    const fitting = (bySql.get(plainSqlOf(finding)) ?? []).filter(
      (entry) =>
        // A new kind may say more of a fault, and take the place of the kind that was accepted.
        (entry.kind === finding.kind || (isNewKind && absent.has(entry))) &&
        isFormerRoute(entryOf(entry).route?.trim() ?? '', route, catchAlls, !absent.has(entry)),
    )
    // A 404 under any mount was unmatched too, so that name counts only where no other fits.
    const named = fitting.filter((entry) => entry.route !== UNMATCHED)
    return (named.length > 0 ? named : fitting).filter((entry) => keyOf(entry) !== keyOf(finding))
  }
}

/** A second transaction was told as a bare `begin`, whatever had begun it. */
const plainSqlOf = ({ sql }: Accepted): string =>
  BEGINS.test(sql) ? 'begin' : keyOf({ kind: '', sql: sql.replace(ALIASES, 'alias') })

/** `catchAlls` are those under which `route` was guessed. A name that `stillShows` stands for others only if it was split. */
export function isFormerRoute(
  old: string,
  route: string,
  catchAlls: readonly string[],
  stillShows: boolean,
): boolean {
  if (old === route) return true
  const isGuessed = catchAlls.length > 0
  if (isGuessed && old === UNMATCHED) return true
  const [oldMount, mounts] = [
    old.replace(STAR, ''),
    catchAlls.map((each) => each.replace(STAR, '')),
  ]
  if (mounts.includes(oldMount)) return true
  if (stillShows) return false
  if (route.startsWith('ACTION ')) return old.startsWith('POST ')
  return (
    mayBeRespelled(old, route, isGuessed) ||
    mounts.some((mount) => mount.includes('/') && mayBeRespelled(oldMount, mount, false))
  )
}

/** A value that passed for a word is now `:id`. A guess may also name what was `:id`, and start with a mount. */
function mayBeRespelled(old: string, route: string, isGuessed: boolean): boolean {
  const partsOf = (name: string) =>
    name
      .split(/[ /]/)
      .filter(Boolean)
      .slice(0, MAX_DEPTH + 1)
  const [oldMethod, ...before] = partsOf(isGuessed ? old.replace(PAGE_DATA, '') : old)
  const [method, ...now] = partsOf(route)
  const added = now.length - before.length
  if (method !== oldMethod || (added !== 0 && (added < 0 || !isGuessed || before.length === 0)))
    return false
  return before.every((part, at) => {
    const own = now[at + added]
    return own === part || (own === ':id' && !part.startsWith(':')) || (isGuessed && part === ':id')
  })
}
