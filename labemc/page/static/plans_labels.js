// The form's words for the keys and values of plans. A key that is not here takes the server's label.

const KEYS = {
  title: ["Title", "标题"], engineer: ["Test engineer", "试验人员"], name: ["Name", "名称"],
  eut: ["Equipment under test", "受试设备（EUT）"], manufacturer: ["Manufacturer", "制造商"],
  model: ["Model", "型号"], serial: ["Serial number", "序列号"], description: ["Description", "描述"],
  mode: ["Operating mode and load", "工作状态和负荷"], arrangement: ["Arrangement and cables", "试验布置和电缆"],
  size: ["Size", "外形尺寸"], climate: ["Climate", "气候条件"], temperature: ["Temperature", "温度"],
  humidity: ["Relative humidity", "相对湿度"], pressure: ["Air pressure", "大气压力"],
  agreement: ["Agreed exception", "其他气候条件的协议"], tests: ["Tests", "试验项目"],
  procedure: ["Procedure", "试验方法"], received: ["Received on", "接收日期"], condition: ["Condition", "样品状态"],
  lab: ["Laboratory", "实验室"], customer: ["Customer", "客户"], report: ["Report", "报告"],
  address: ["Address", "地址"], contact: ["Contact", "联系方式"], accreditation: ["Accreditation", "认可资质"],
  "lab.uncertainty": ["Uncertainty, by procedure", "各试验方法的测量不确定度"], number: ["Report number", "报告编号"],
  replaces: ["Replaces report", "被替代的报告"], issued: ["Date of issue", "签发日期"], place: ["Place of test", "试验地点"],
  reviewer: ["Reviewed by", "审核人"], approver: ["Approved by", "批准人"], sampling: ["Sampling", "抽样"],
  external_results: ["External results", "外部供应商提供的结果"], deviations: ["Deviations", "偏离"],
  opinions: ["Opinions", "意见和解释"], logo: ["Logo", "标志"], photos: ["Photos", "照片"],
  caption: ["Caption", "说明"],

  standard: ["Standard", "标准"], level: ["Test level", "试验等级"], field: ["Field strength", "场强"],
  voltage: ["Voltage (e.m.f.)", "电压（电动势）"], range: ["Frequency range", "频率范围"],
  step: ["Frequency step", "频率步长"], back_off: ["Back-off between points", "换频时的电平回退"],
  distances: ["Set-up distances", "布置距离"], modulation: ["Modulation", "调制"], kind: ["Kind", "类型"],
  rate: ["Modulation frequency", "调制频率"], depth: ["Depth", "调制深度"], duty: ["Duty cycle", "占空比"],
  threshold_search: ["Search for thresholds", "查找敏感度门限"],
  required_grade: ["Performance criterion", "性能判据"], dwell: ["Dwell time", "驻留时间"],
  scan: ["Sweep the range", "扫频"], spot_frequencies: ["Spot frequencies", "点频"],
  spot_dwell: ["Dwell at spot frequencies", "点频驻留时间"], recovery_time: ["Recovery time", "恢复时间"],
  polarisations: ["Polarisations", "极化方向"], polarisation: ["Polarisation", "极化方向"],
  faces: ["Faces of the EUT", "受试面"], orientations: ["Orientations", "放置方向"],
  path: ["Path", "通路"], paths: ["Paths", "通路"], source_path: ["Source path", "替代源通路"],
  recheck: ["Recheck the field", "复核场强"], calibration: ["Calibration", "校准数据"],
  monitor_probe: ["Watch the field probe", "监视场强探头"], ports: ["Ports, and their paths", "端口及其通路"],
  current_limit: ["Current limit", "电流限值"], method: ["Method", "方法"], area: ["Uniform field area", "均匀域"],
  main_axis: ["Primary field axis", "主场分量方向"], valid_days: ["Valid for, days", "有效期（天）"],
  harmonics_below: ["Harmonics below the carrier", "谐波低于基波"], power: ["Power", "功率"],
  probe: ["Field probe", "场强探头"], probes: ["Check the probes", "检查场强探头"],
  saturation_checked: ["Saturation was checked", "已做饱和检查"], date: ["Date", "日期"],
  harmonic_check: ["Harmonic check", "谐波核查"], partial_illumination: ["Partial illumination", "分区照射"],
  comb: ["Comb spacing", "梳状波间隔"], reference: ["Reference", "参考值"], reference_checks: ["Earlier reference checks", "以往的参考源核查"],
  reference_within_days: ["Reference check within (days)", "参考源核查的有效天数"], skip: ["Ranges to leave out", "不核查的频段"],
  rough_level: ["Rough level, from the data sheet", "粗略电平（数据手册）"], path_changed: ["What was changed in the path", "通路的更改说明"],
  drive: ["Generator level", "信号发生器电平"], height: ["Height", "高度"],
  clamp_method: ["Clamp method", "注入钳方法"],

  monitors: ["EUT monitors", "受试设备监视"], type: ["Type", "类型"], instrument: ["Instrument", "仪器"],
  nominal: ["Nominal value", "标称值"], tolerance: ["Tolerance", "允差"], window: ["Or a window", "或允许范围"],
  unit: ["Unit", "单位"], expect: ["Expected value", "期望值"], coupling: ["Coupling", "耦合方式"],
  query: ["Query", "查询命令"], prefix: ["Line starts with", "行首标识"], column: ["Column", "列"],
  ignore: ["Lines to ignore", "忽略的行"], "monitors.pattern": ["Pattern", "匹配模式"],
  example: ["Example line", "示例行"], unit_id: ["Unit id", "从站地址"], table: ["Table", "寄存器类型"],
  "monitors.address": ["Register address", "寄存器地址"], data_type: ["Data type", "数据类型"],
  word_order: ["Word order", "字序"], scale: ["Scale", "比例系数"], offset: ["Offset", "偏移量"],

  frequency: ["Frequency", "频率"], review_peaks: ["Review peaks before finals", "终测前审核峰值列表"],
  limit: ["Limit", "限值"], ism_bands: ["Declared ISM bands", "声明的工科医频段"],
  ambient: ["Measure the ambient", "测量环境噪声"], cycle: ["EUT's cycle", "受试设备工作周期"],
  hold_sweeps: ["Max-hold sweeps", "最大值保持扫描次数"], margin: ["Finals within a margin of", "终测裕量"],
  max_finals: ["Most finals", "终测点数上限"], uncertainty: ["Uncertainty budget", "测量不确定度评定"],
  all_detectors: ["Finals with every detector", "终测使用全部检波器"], lines: ["Lines", "被测电源线"],
  distance: ["Distance", "测量距离"], heights: ["Heights", "高度"], angle_step: ["Turntable step", "转台步进角"],
  calibration_step: ["Calibration step", "校准步长"], turning_point: ["Turning point", "转折点距离"],
  directions: ["Directions", "测量方向"], bearing: ["Bearing", "方位角"],
  broadcasts: ["Broadcast bands", "广播频段"], band: ["ISM band's centre", "工科医频段中心频率"],
  loads: ["Loads", "负载条件"], readings: ["Readings", "读数"], interval: ["Interval", "读数间隔"],
  positions: ["Positions", "测量位置"], modes: ["Modes", "模式"], duration: ["Duration", "持续时间"],

  requirement: ["Requirement", "指标要求"], "requirement.level": ["Least loss at each end", "两端的最小衰减"],
  "calibration.level": ["Calibration level", "校准电平"], "pattern.level": ["Relative level", "相对电平"],
  only: ["Only for", "仅适用于"], points: ["Test points", "测试点"], frequencies: ["Frequencies", "测试频率"],
  hunt: ["Hunt for leaks at", "查漏频率"], hunt_time: ["Time for the hunt", "查漏时间"],
  retest: ["Points to retest", "复测点"], earlier: ["Earlier result", "先前的结果"],
  max_drift: ["Largest drift", "最大允许漂移"], dynamic_range: ["Dynamic range", "动态范围"],
  file: ["File", "文件"], variant: ["Polarisation or mode", "极化方向或模式"], source: ["Source power", "信号源功率"],
  pad: ["Attenuator", "衰减器"], frequency_unit: ["Frequency unit", "频率单位"], volume: ["Test volume", "试验空间"],
  site: ["Site", "场地"], reflectivity: ["Reflectivity", "反射电平"], pattern: ["Antenna pattern", "天线方向图"],
  angle: ["Angle", "角度"], traverse_time: ["Time for a traverse", "行程时间"],
};

const VALUES = {
  vertical: ["vertical", "垂直极化"], horizontal: ["horizontal", "水平极化"], circular: ["circular", "圆极化"],
  none: ["none", "无调制"], am: ["AM", "调幅"], pulse: ["pulse", "脉冲调制"],
  operator: ["operator", "操作人员观察"], meter: ["meter", "万用表"], line: ["text line", "文本协议"],
  modbus: ["Modbus", "Modbus"], dc: ["DC", "直流"], ac: ["AC", "交流"],
  holding: ["holding register", "保持寄存器"], input: ["input register", "输入寄存器"],
  coil: ["coil", "线圈"], discrete: ["discrete input", "离散输入"],
  "high-first": ["high word first", "高字在前"], "low-first": ["low word first", "低字在前"],
  "constant-field": ["constant field", "恒定场强法"], "constant-power": ["constant power", "恒定功率法"],
  nsa: ["NSA", "归一化场地衰减"], "site-vswr": ["site VSWR", "场地电压驻波比"],
  "free-space-vswr": ["free-space VSWR", "自由空间电压驻波比"], room: ["room", "电波暗室"], open: ["open area", "开阔试验场"],
  "required_grade.a": ["a: always normal", "a：性能正常"],
  "required_grade.b": ["b: recovers by itself", "b：可自行恢复"],
  "required_grade.c": ["c: needs a reset", "c：需人工干预或复位"],
  "required_grade.d": ["d: does not recover", "d：不可恢复"],
};

// For keys whose type does not tell.
export const EXAMPLES = { nominal: "12 mA", tolerance: "0.08 mA", level: "3 V/m" };

export function labelOf(t, field, parent) {
  const words = field.title ? null : (KEYS[`${parent}.${field.key}`] ?? KEYS[field.key]);
  return Array.isArray(words) ? t(...words) : (field.label ?? field.key);
}

export function valueLabel(t, key, value) {
  const words = VALUES[`${key}.${value}`] ?? VALUES[value];
  return Array.isArray(words) ? t(...words) : String(value);
}
