//! Builds the loops around a step, and has Cranelift compile them.

use std::sync::{Mutex, PoisonError};

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I64, I64X2};
use cranelift_codegen::ir::{AbiParam, Block, BlockArg, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::emit::{Lanes, Mask, StepEmitter, vector_type};
use super::variant::{CompiledLoop, FRAMES_AT_ONCE, LoopFn, LoopKind, Variant};
use crate::expressions::step::term::Term;

const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

/// Owns the memory of compiled code.
struct CodeMemory(Mutex<Option<JITModule>>);

impl Drop for CodeMemory {
    fn drop(&mut self) {
        let module = self.0.get_mut().unwrap_or_else(PoisonError::into_inner);
        if let Some(module) = module.take() {
            // SAFETY: the code is called only through a borrow of the `CompiledLoop` that owns this.
            unsafe { module.free_memory() }
        }
    }
}

/// `inputs` are those that `terms` read. `None` if Cranelift or the system refuses.
pub(super) fn compile(terms: &[Term], inputs: &[usize], variant: Variant) -> Option<CompiledLoop> {
    let verifies = if cfg!(debug_assertions) {
        "true"
    } else {
        "false"
    };
    let flags = [("opt_level", "speed"), ("enable_verifier", verifies)];
    let module = JITModule::new(JITBuilder::with_flags(&flags, default_libcall_names()).ok()?);
    let mut memory = CodeMemory(Mutex::new(Some(module)));
    let module = memory.0.get_mut().ok()?.as_mut()?;

    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    context.func.signature.params = vec![AbiParam::new(I64); 8];
    context.func.signature.returns = vec![AbiParam::new(I64)];
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let mut body = LoopBuilder::new(&mut builder, terms, inputs, variant.has_nulls);
    match variant.kind {
        LoopKind::Frames => body.frames(false),
        LoopKind::UnevenFrames => body.frames(true),
        kind => body.scan(kind == LoopKind::KeyedScan),
    }
    builder.seal_all_blocks();
    builder.finalize(module.target_config());

    let id = (module.declare_anonymous_function(&context.func.signature)).ok()?;
    module.define_function(id, &mut context).ok()?;
    module.finalize_definitions().ok()?;
    // SAFETY: the function has the eight words and the result of a `LoopFn`, in the calling
    // convention of the host.
    let entry =
        unsafe { std::mem::transmute::<*const u8, LoopFn>(module.get_finalized_function(id)) };
    Some(CompiledLoop {
        entry,
        _memory: Box::new(memory),
    })
}

/// The addresses of a value's bits and of its validity, if that is there.
type ValueAddress = (Value, Option<Value>);

/// A variable for each of those.
type Register = (Variable, Option<Variable>);

struct LoopBuilder<'a, 'b> {
    builder: &'a mut FunctionBuilder<'b>,
    terms: &'a [Term],
    has_nulls: bool,
    /// The arguments of a [`LoopFn`].
    args: Vec<Value>,
    inputs: Vec<Option<ValueAddress>>,
    outputs: Vec<ValueAddress>,
    is_splat: bool,
}

impl<'a, 'b> LoopBuilder<'a, 'b> {
    fn new(
        builder: &'a mut FunctionBuilder<'b>,
        terms: &'a [Term],
        read: &[usize],
        has_nulls: bool,
    ) -> Self {
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let args = builder.block_params(entry).to_vec();
        let mut place = |table: Value, index: usize| {
            let mut column = |word| builder.ins().load(I64, FLAGS, table, 8 * word as i32);
            (column(2 * index), has_nulls.then(|| column(2 * index + 1)))
        };
        let inputs = (0..read.iter().max().map_or(0, |last| last + 1))
            .map(|input| read.contains(&input).then(|| place(args[0], input)));
        let inputs = inputs.collect();
        let outputs = Vec::from_iter((0..terms.len()).map(|field| place(args[1], field)));
        Self {
            builder,
            terms,
            has_nulls,
            args,
            inputs,
            outputs,
            is_splat: true,
        }
    }

    fn emitter<'c>(
        &'c mut self,
        inputs: &'c [Option<Lanes>],
        prev: &'c [Lanes],
        doubt: Value,
    ) -> StepEmitter<'c, 'b> {
        StepEmitter {
            builder: self.builder,
            inputs,
            prev,
            is_splat: self.is_splat,
            doubt,
        }
    }

    fn no_lanes(&mut self) -> Value {
        let unused = self.args[0];
        self.emitter(&[], &[], unused).constant(0)
    }

    fn add(&mut self, value: Value, more: usize) -> Value {
        self.builder.ins().iadd_imm_u(value, more as i64)
    }

    fn address(&mut self, column: Value, index: Value) -> Value {
        let offset = self.builder.ins().ishl_imm_u(index, 3);
        self.builder.ins().iadd(column, offset)
    }

    fn at(&mut self, (bits, validity): ValueAddress, index: Value) -> ValueAddress {
        let validity = validity.map(|column| self.address(column, index));
        (self.address(bits, index), validity)
    }

    /// The word at a place in both lanes, or in a loop over frames the two words there.
    fn load(&mut self, (bits, validity): ValueAddress) -> Lanes {
        let mut load = |address| match self.is_splat {
            true => {
                let word = self.builder.ins().load(I64, FLAGS, address, 0);
                self.builder.ins().splat(I64X2, word)
            }
            false => self.builder.ins().load(I64X2, FLAGS, address, 0),
        };
        Lanes {
            bits: load(bits),
            valid: validity.map(load),
        }
    }

    fn store(&mut self, (bits, validity): ValueAddress, lanes: Lanes) {
        for (address, vector) in [(bits, lanes.bits)]
            .into_iter()
            .chain(validity.zip(lanes.valid))
        {
            let words = match self.is_splat {
                true => self.builder.ins().extractlane(vector, 0),
                false => vector,
            };
            self.builder.ins().store(FLAGS, words, address, 0);
        }
    }

    fn variable(&mut self, value: Value) -> Variable {
        let variable = (self.builder).declare_var(self.builder.func.dfg.value_type(value));
        self.builder.def_var(variable, value);
        variable
    }

    /// Variables that start as the state at `places`.
    fn registers(&mut self, places: &[ValueAddress]) -> Vec<Register> {
        let each = places.iter().zip(self.terms).map(|(&place, term)| {
            let Lanes { bits, valid } = self.load(place);
            let bits = self
                .emitter(&[], &[], bits)
                .cast(bits, vector_type(term.kind));
            (self.variable(bits), valid.map(|valid| self.variable(valid)))
        });
        each.collect()
    }

    fn read(&mut self, state: &[Register]) -> Vec<Lanes> {
        let field = |&(bits, valid): &Register| Lanes {
            bits: self.builder.use_var(bits),
            valid: valid.map(|valid| self.builder.use_var(valid)),
        };
        state.iter().map(field).collect()
    }

    fn assign(&mut self, state: &[Register], fields: &[Lanes]) {
        for (&(bits, valid), field) in state.iter().zip(fields) {
            self.builder.def_var(bits, field.bits);
            if let Some((variable, value)) = valid.zip(field.valid) {
                self.builder.def_var(variable, value);
            }
        }
    }

    /// The state after `row`, and `doubt` with the lanes that this step adds to it. Lanes that
    /// are not `active` keep their state.
    fn step(
        &mut self,
        state: &[Register],
        row: Value,
        active: Mask,
        doubt: Value,
    ) -> (Vec<Lanes>, Value) {
        let places = self.inputs.clone();
        let input = |place: Option<ValueAddress>| {
            let place = self.at(place?, row);
            Some(self.load(place))
        };
        let inputs = Vec::from_iter(places.into_iter().map(input));
        let (prev, terms, has_nulls) = (self.read(state), self.terms, self.has_nulls);
        let mut emitter = self.emitter(&inputs, &prev, doubt);
        let next = terms.iter().zip(&prev).map(|(term, old)| {
            let Lanes { mut bits, valid } = emitter.value(term, active);
            let mut valid = has_nulls.then(|| emitter.mask(valid));
            if let Some(active) = active {
                bits = emitter.select(active, bits, old.bits);
                valid = (valid.zip(old.valid)).map(|(new, old)| emitter.select(active, new, old));
            }
            Lanes { bits, valid }
        });
        (next.collect(), emitter.doubt)
    }

    /// `doubt` with the lanes whose state has a NaN. Which NaN it is depends on the order of operands.
    fn with_nans(&mut self, state: &[Lanes], doubt: Value) -> Value {
        let fields = state.iter().zip(self.terms);
        let mut emitter = self.emitter(&[], &[], doubt);
        for (field, _) in fields.filter(|(_, term)| term.kind.is_float()) {
            emitter.doubt_nan(field.bits, field.bits, field.valid);
        }
        emitter.doubt
    }

    /// Goes to `exit` if `condition` is not 0, and otherwise on.
    fn leave_if(&mut self, condition: Value, exit: Block) {
        let (next, none) = (self.builder.create_block(), &[] as &[BlockArg]);
        self.builder.ins().brif(condition, exit, none, next, none);
        self.builder.switch_to_block(next);
    }

    fn leave_unless_below(&mut self, value: Value, end: Value, exit: Block) {
        let is_past = (self.builder.ins()).icmp(IntCC::UnsignedGreaterThanOrEqual, value, end);
        self.leave_if(is_past, exit);
    }

    /// Runs `body` with `counter` at every `stride` from its value now until `end`. The body gets
    /// the counter's value and the block after the loop.
    fn repeat(
        &mut self,
        counter: Variable,
        (end, stride): (Value, usize),
        body: impl FnOnce(&mut Self, Value, Block),
    ) {
        let (head, exit) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(head);
        let index = self.builder.use_var(counter);
        self.leave_unless_below(index, end, exit);
        body(self, index, exit);
        let next = self.add(index, stride);
        self.builder.def_var(counter, next);
        self.builder.ins().jump(head, &[]);
        self.builder.switch_to_block(exit);
    }

    /// The places of the state at `address`. Goes to `exit` if it has a NULL that is not allowed.
    fn state_at(&mut self, address: Value, exit: Block) -> Vec<ValueAddress> {
        let fields = self.terms.len();
        let field = |field: usize| {
            let [bits, validity] = [0, 8].map(|word| self.add(address, 16 * field + word));
            if !self.has_nulls {
                let valid = self.builder.ins().load(I64, FLAGS, validity, 0);
                let is_null = self.builder.ins().icmp_imm_u(IntCC::Equal, valid, 0);
                self.leave_if(is_null, exit);
            }
            (bits, self.has_nulls.then_some(validity))
        };
        (0..fields).map(field).collect()
    }

    fn scan(&mut self, is_keyed: bool) {
        let [states, ids, from, to, count] = [2, 3, 4, 5, 6].map(|arg| self.args[arg]);
        let (counter, end) = (self.variable(from), self.builder.create_block());
        let single = (!is_keyed).then(|| {
            let places = self.state_at(states, end);
            (self.registers(&places), places)
        });
        self.repeat(counter, (to, 1), |this, row, exit| {
            let (state, places) = single.clone().unwrap_or_else(|| {
                let offset = this.builder.ins().ishl_imm_u(row, 2);
                let address = this.builder.ins().iadd(ids, offset);
                let id = this.builder.ins().uload32(FLAGS, address, 0);
                this.leave_unless_below(id, count, exit);
                let offset = (this.builder.ins()).imul_imm_u(id, 16 * this.terms.len() as i64);
                let address = this.builder.ins().iadd(states, offset);
                let places = this.state_at(address, exit);
                (this.registers(&places), places)
            });
            let no_doubt = this.no_lanes();
            let (next, doubt) = this.step(&state, row, None, no_doubt);
            let doubt = this.with_nans(&next, doubt);
            let doubt = this.builder.ins().extractlane(doubt, 0);
            this.leave_if(doubt, exit);
            this.assign(&state, &next);
            for (field, &lanes) in next.iter().enumerate() {
                let output = this.at(this.outputs[field], row);
                this.store(output, lanes);
                this.store(places[field], lanes);
            }
        });
        self.builder.ins().jump(end, &[]);
        self.builder.switch_to_block(end);
        let reached = self.builder.use_var(counter);
        self.builder.ins().return_(&[reached]);
    }

    /// Marks which of the frames at `lane` and after it hold the rows that they have come to. `row`
    /// is that of the group's first.
    fn active_lanes(&mut self, lane: usize, row: Value) -> Value {
        let (bounds, row) = (self.args[3], self.builder.ins().splat(I64X2, row));
        let [is_early, is_before_end] = [lane, FRAMES_AT_ONCE + lane].map(|word| {
            let bound = self
                .builder
                .ins()
                .load(I64X2, FLAGS, bounds, 8 * word as i32);
            self.builder
                .ins()
                .icmp(IntCC::SignedGreaterThan, bound, row)
        });
        self.builder.ins().bxor(is_early, is_before_end)
    }

    fn frames(&mut self, is_uneven: bool) {
        self.is_splat = false;
        let [doubts, from, to, length, first_row] = [2, 4, 5, 6, 7].map(|arg| self.args[arg]);
        let (counter, shift) = (
            self.variable(from),
            self.builder.ins().isub(first_row, from),
        );
        self.repeat(counter, (to, FRAMES_AT_ONCE), |this, frame, _| {
            // While one vector waits for its last result, the others go on.
            let vectors = (0..FRAMES_AT_ONCE).step_by(2).map(|lane| {
                let index = this.add(frame, lane);
                let outputs = this.outputs.clone().into_iter();
                let places = Vec::from_iter(outputs.map(|column| this.at(column, index)));
                (lane, this.registers(&places), places)
            });
            let vectors = Vec::from_iter(vectors);
            // One vector of doubts serves all, so a doubt in one frame falls on every second one.
            let no_doubt = this.no_lanes();
            let start = this.builder.ins().iadd(frame, shift);
            let (doubt, rows) = (this.variable(no_doubt), this.variable(start));
            let end = this.builder.ins().iadd(start, length);
            this.repeat(rows, (end, 1), |this, row, _| {
                for (lane, state, _) in &vectors {
                    let active = is_uneven.then(|| this.active_lanes(*lane, row));
                    let (row, before) = (this.add(row, *lane), this.builder.use_var(doubt));
                    let (next, after) = this.step(state, row, active, before);
                    this.assign(state, &next);
                    this.builder.def_var(doubt, after);
                }
            });
            for (lane, state, places) in &vectors {
                let (last, doubt) = (this.read(state), this.builder.use_var(doubt));
                let (bits, index) = (this.with_nans(&last, doubt), this.add(frame, *lane));
                let place = this.at((doubts, None), index);
                this.store(place, Lanes { bits, valid: None });
                for (&place, &field) in places.iter().zip(&last) {
                    this.store(place, field);
                }
            }
        });
        self.builder.ins().return_(&[to]);
    }
}
