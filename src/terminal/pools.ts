import type { Pool } from '../core/types.js'
import { line, paint } from './screen.js'

export const poolLines = ({ pools }: { pools: (Pool & { member?: string })[] }): string[] =>
  pools.map(({ name, member, max, total, idle, waiting }) => {
    const owner = member ? ` on ${member}` : ''
    const text = line(
      `pool ${name}${owner}: ${total - idle} of ${max ?? total} in use, ${waiting} waiting`,
    )
    return waiting > 0 ? paint('yellow', text) : text
  })
