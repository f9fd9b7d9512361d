import { isPlainObject } from '../../base/objects.js'
import type { Request } from './internals.js'

const MAX_DEPTH = 8

/** Stands in an outline if the call filters a relation or returns only that, which its first statement does not show. */
export const NESTED = 'nested'

/**
 * The names in a call's arguments, such as `where where.userId orderBy`. A text is small, and equal for calls of
 * one form. Hot path: this runs for every call in a request.
 */
export function outlineOf({ args, dataPath }: Request): string {
  if (!isPlainObject(args)) return ''
  const names: string[] = []
  for (const name in args) {
    const inner = args[name]
    if (inner === undefined) continue
    names.push(name)
    const all = name === 'where' || name === 'include'
    if (!(all || name === 'select' || name === 'data') || !isPlainObject(inner)) continue
    // Of the long lists, only an object can be a relation with arguments.
    for (const key in inner)
      if (all ? inner[key] !== undefined : isPlainObject(inner[key])) names.push(`${name}.${key}`)
  }
  if (dataPath?.length || filtersRelation(args, 0)) names.push(NESTED)
  return names.join(' ')
}

function filtersRelation(args: unknown, depth: number): boolean {
  if (!isPlainObject(args)) return false
  if (depth > MAX_DEPTH || (depth > 0 && (args.where || args.cursor))) return true
  const relations = args.include ?? args.select
  if (isPlainObject(relations))
    for (const name in relations) if (filtersRelation(relations[name], depth + 1)) return true
  return false
}

export interface Outline {
  has(name: string): boolean
  /** The names inside an argument. */
  inside(name: string): string[]
}

export function readOutline(outline: unknown): Outline {
  const names = String(outline).split(' ')
  return {
    has: (name) => names.includes(name),
    inside: (argument) =>
      names.flatMap((name) =>
        name.startsWith(`${argument}.`) ? name.slice(argument.length + 1) : [],
      ),
  }
}
