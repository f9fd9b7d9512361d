import { adminHandler } from 'sql-monitor/admin'
import { monitor } from '../../../../lib/db'

const handler = adminHandler(monitor, {
  basePath: '/admin/sql',
  token: () => process.env.SQL_MONITOR_TOKEN,
})

export { handler as DELETE, handler as GET, handler as POST }
