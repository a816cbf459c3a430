! A program for Karmitsa's LMBM, ported to nso. Its subroutine `funder` stays as it was.

! The problem "chained LQ".
subroutine funder(n, x, f, g, iterm)
  implicit none
  integer :: n, iterm, i
  double precision :: x(n), f, g(n), excess
  f = 0
  g = 0
  do i = 1, n - 1
    excess = (x(i)*x(i) + x(i + 1)*x(i + 1)) - 1
    f = f + (max(excess, 0d0) - (x(i) + x(i + 1)))
    g(i:i + 1) = g(i:i + 1) + merge(2*x(i:i + 1) - 1, -1d0, excess > 0)
  end do
  iterm = 0
end subroutine

module adapter
  use, intrinsic :: iso_c_binding
  implicit none
contains
  integer(c_int) function objective(n, x, f, g, data) bind(c)
    integer(c_size_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: f
    real(c_double), intent(out), optional :: g(n)
    type(c_ptr), value :: data
    objective = 0
    call funder(int(n), x, f, g, objective)
  end function
end module

program from_lmbm
  use adapter
  use nso
  implicit none
  call solve(10)
contains
  subroutine solve(n)
    integer, intent(in) :: n
    double precision :: x(n), f, evaluations
    character(:), allocatable :: status
    type(nso_problem) :: problem
    type(nso_result) :: result
    x = -0.5d0

    ! In place of: call lmbmu(n, na, mcu, mc, nw, x, f, rpar, ipar, iout, time, rtim, w)
    call nso_problem_new(n, problem)
    call nso_set_objective(problem, objective, has_subgradient=.true.)
    call nso_set_option(problem, "method", "lmbm")
    call nso_set_option(problem, "pairs", "7,15")           ! mc, mcu
    call nso_set_option(problem, "tolerance", 1d-6)         ! rpar(4)
    call nso_set_option(problem, "max_evaluations", 20000)  ! ipar(3)
    call nso_set_option(problem, "max_time", 300)           ! time
    call nso_minimize(problem, x, result)
    call nso_get(result, "x", x)
    call nso_get(result, "f", f)
    call nso_get(result, "evaluations", evaluations)        ! iout(2)
    call nso_get(result, "status", status)                  ! iout(3)
    call nso_result_free(result)
    call nso_problem_free(problem)

    print "(a, ' after ', i0, ' evaluations')", status, nint(evaluations)
    print "('f = ', g0.17, ' at', *(1x, g0.17))", f, x
  end subroutine
end program
