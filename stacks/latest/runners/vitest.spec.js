import 'sql-monitor/vitest'
import { sqlMonitor } from 'sql-monitor'
import { expect, test } from 'vitest'
import loop from './loop.cjs'

test('the matchers find a loop', () => loop(sqlMonitor(), expect))
